"""Everything that knows of episodes follows the one table."""

import pytest

from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.log import EpisodeLog
from ecgtools.stream import frames
from ecgtools.stream.episode_kinds import KINDS, priority_of
from tests.review.support import serving
from tests.support import ROOT, encode, need_tool, of_type, parse, run


@pytest.mark.parametrize(
    "label, seconds, hr, priority",
    [
        ("VF", 0, None, "critical"),
        ("VT", 29.9, 200, "high"),
        ("VT", 30, 101, "critical"),
        ("pause", 2.99, None, "low"),
        ("pause", 3, None, "high"),
        ("SVT", 30, 120, "high"),
        ("bradycardia", 30, 40, "low"),
        ("bradycardia", 30, 39.9, "high"),
        ("tachycardia", 29, 200, "low"),
        ("noise", 9999, None, "none"),
        ("a user's own", 9999, 20, "low"),
    ],
)
def test_priorities_are_those_of_the_manual(label, seconds, hr, priority):
    assert priority_of(label, seconds, hr) == priority


def test_the_boards_labels_and_priorities_are_the_tables(tmp_path):
    need_tool("gcc")
    settings = {"WITH_EPISODES": 1, "MODEL_ENGINE": "ECG_ENGINE_NET", "HEADER_FIELDS": '""'}
    (tmp_path / "ecg_config.h").write_text("".join(f"#define ECG_{k} {v}\n" for k, v in settings.items()))
    limits_ms = {round(1000 * kind.escalation.from_s) for kind in KINDS.values() if kind.escalation}
    lengths_ms = sorted({0, 10**7, *limits_ms, *(each - 1 for each in limits_ms)})
    printed = run(
        f"gcc -std=c99 -Wall -Wextra -Werror -I'{tmp_path}' -Icore -Iapp "
        f"../tests/firmware/episode_priorities.c app/events.c app/json.c core/frame.c -o '{tmp_path}/main' "
        f"&& '{tmp_path}/main' {' '.join(map(str, lengths_ms))}",
        cwd=ROOT / "firmware",
    ).stdout
    episodes = [frames.decode(frame.kind, frame.payload) for frame in frames.Scanner().feed(printed)]
    assert [each["label"] for each in episodes[:: len(lengths_ms)]] == list(core.LABELS)
    assert set(core.LABELS) == {label for label, kind in KINDS.items() if kind.in_core}
    for each in episodes:
        assert each["priority"] == priority_of(each["label"], each["end"]), each
        assert ("beats" in each) == KINDS[each["label"]].has_rate, each


def test_our_code_cannot_emit_a_label_that_the_table_lacks():
    log = EpisodeLog("r")
    with pytest.raises(KeyError):
        log.episode("AVB9", 0, 1, priority="low")
    with pytest.raises(KeyError):
        log.onset("AVB9", 0)


def test_the_manual_and_the_page_have_every_kind():
    manual = (ROOT / "docs" / "episodes.md").read_text()
    style = (ROOT / "ecgtools" / "review" / "page" / "style.css").read_text()
    for kind in KINDS.values():
        assert f"`{kind.label}`" in manual and style.count(f"--{kind.colour}:") == 2, kind.label
    ranks = [kind.wfdb_rank for kind in KINDS.values() if kind.wfdb_marks]
    assert len(set(ranks)) == len(ranks)


def test_a_users_own_label_passes_through_and_is_shown(tmp_path):
    stream = parse(run("ecg-synth --seconds 60 --vt 20-24 | ecg-analyze - --json").stdout)
    own = {"type": "episode", "record": stream[0]["record"], "t": 40.0, "end": 45.0, "label": "cough"}
    (tmp_path / "own.ndjson").write_bytes(encode([*stream[:-2], own, *stream[-2:]]))
    again = run("ecg-rhythm < own.ndjson | tee again.ndjson", cwd=tmp_path).stdout
    assert [each["label"] for each in of_type(parse(again), "episode")].count("VT") == 1
    assert own in parse(again)
    for command in (
        "ecg-analyze own.ndjson --plain",
        "ecg-convert --to csv --only episode < again.ndjson",
        "ecg-report -o r.html < again.ndjson && cat r.html",
    ):
        assert b"cough" in run(command, cwd=tmp_path).stdout, command
    with serving("own.ndjson", cwd=tmp_path) as client:
        client.edit("delete", t=of_type(stream, "beat")[3]["t"])
        overview = client.get("overview")
    assert "cough" in [row["label"] for row in overview["findings"]]
    assert [(kind["label"], kind["editable"]) for kind in overview["kinds"]] == [
        *((label, True) for label in KINDS),
        ("cough", False),
    ]
