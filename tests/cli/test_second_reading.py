"""The second reading's findings reach a person: in words, pictures, files, alerts, scores and the review."""

import csv
import json
import re

import numpy as np
import pytest
import wfdb

import ecgtools
from ecgtools.analysis.corrections import edits
from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.episodes import prepare
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.stream.episode_kinds import KINDS
from ecgtools.stream.messages import with_history
from tests.review.support import held_of, serving
from tests.support import of_type, parse, run

RHYTHMS = "--avb2 40-80 --avb2-kind 2:1 --junctional 120-150 --flutter 190-240"
NEVER = "Ischaemia and infarction were not looked for"
NEW_LABELS = [label for label, kind in KINDS.items() if kind.needs_refine]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("second-reading")
    run(f"ecg-synth --seconds 280 {RHYTHMS} --ann atr | ecg-convert -o ill.hea", cwd=folder)
    run("ecg-synth --seconds 30 | ecg-convert -o well.hea", cwd=folder)
    return folder


@pytest.fixture(scope="module")
def held(home):
    return held_of(parse(run("ecg-analyze ill", cwd=home).stdout))


def text_of(script, home):
    return " ".join(run(script, cwd=home).stdout.decode().split())


def labelled(episodes, label):
    return [each for each in episodes if each["label"] == label]


def test_the_terminal_names_each_variety(home):
    text = text_of("ecg-analyze ill --plain", home)
    assert all(f"{name}: " in text for name in ("2:1 AV block", "Atrial flutter", "Junctional rhythm")), text
    assert "Priority HIGH" in text and "Rhythm sinus" in text


@pytest.mark.parametrize(
    "script",
    [
        "ecg-analyze well --plain",
        "ecg-analyze well -o w.html >/dev/null && cat w.html",
        "ecg-analyze well -o w.svg >/dev/null && cat w.svg",
        "ecg-analyze well | ecg-monitor --plain",
        "ecg-screen well.hea -o said --plain --settle 0",
        "ecg-screen well.hea -o indexed --report --settle 0 >/dev/null && cat indexed/index.html",
    ],
)
def test_normal_says_what_was_looked_for(home, script):
    text = re.sub(r"\s*<!--|-->|\s*(<[^!][^>]*>\s*)+", " ", text_of(script, home))
    assert re.search("Looked for .*(AVB3|complete heart block)", text)
    assert all(word in text for word in NEVER.split())


def test_without_a_second_reading_normal_says_that_too(home):
    text = text_of("ecg-analyze well --plain --no-refine", home)
    assert "There was no second reading" in text and NEVER in text and "AVB3" not in text


def test_unseen_p_waves_are_told(home):
    assert "P waves could not be seen" in text_of(
        "ecg-synth --junctional --muscle 0.12 | ecg-analyze - --plain", home
    )


def test_a_strip_rings_the_blocked_p_waves_and_marks_the_others(home):
    run("ecg-analyze ill | ecg-plot --from 50 --to 60 -o p.svg", cwd=home)
    picture = (home / "p.svg").read_text()
    marks = wfdb.rdann(str(home / "ill"), "atr")
    symbols = [symbol for symbol, at in zip(marks.symbol, marks.sample, strict=True) if 50 <= at / 360 < 60]
    assert len(re.findall(r"(?:>|<!-- )P(?:<| -->)", picture)) == symbols.count("x") > 4
    assert abs(len(re.findall(r"(?:>|<!-- )p(?:<| -->)", picture)) - symbols.count("N")) <= 1


def test_the_report_has_a_strip_of_each(home):
    run("ecg-analyze ill -o r.html", cwd=home)
    titles = " ".join(re.findall('aria-label="ECG at ([^"]*)"', (home / "r.html").read_text()))
    assert all(name in titles for name in ("2:1 AV block", "Atrial flutter", "Junctional rhythm")), titles


def test_new_columns_go_last(home):
    def columns(options, name):
        run(f"ecg-analyze ill --waves {options} -o {name}", cwd=home)
        with open(home / name, newline="") as file:
            return next(csv.reader(file))

    first, both = columns("--no-refine", "beats.csv"), columns("", "beats.csv")
    assert both == [
        *first,
        "atria",
        "origin",
        "conduction",
        "rough_qt",
        "first_label",
        "trusted",
        "trusted_rr",
        "first_p",
        "recovered",
    ]
    assert columns("", "episodes.csv")[-4:] == ["lost", "kind", "side", "irregular"]


def test_wfdb_marks_and_scores(home):
    run("ecg-analyze ill -o ours.hea", cwd=home)
    marks = [aux for aux in wfdb.rdann(str(home / "ours"), "qrs").aux_note if aux not in ("", "(SBR")]
    assert [mark for mark in marks if mark != "(N"] == ["(BII", "(NOD", "(AFL"]
    score = json.loads(
        run("ecg-analyze ill --ann atr | ecg-score --from 0 --json", cwd=home).stdout.splitlines()[0]
    )
    assert set(score["rhythms"]) == {"AVB2", "junctional", "flutter"}
    for figures in score["rhythms"].values():
        assert figures["episode_se"] == figures["episode_ppv"] == [1, 1]
        assert figures["duration_se"][0] > 0.9 * figures["duration_se"][1]
    assert "Other rhythms" in text_of("ecg-analyze ill --ann atr | ecg-score --from 0", home)


@pytest.mark.parametrize(
    ("alert", "code"), [("AVB2", 3), ("avb1", 3), ("junctional", 3), ("AVB3", 0), ("BBB", 0)]
)
def test_alerts(home, tmp_path, alert, code):
    run(f"ecg-screen ill.hea -o {tmp_path} --settle 0 --alert {alert}", cwd=home, code=code)


def test_screening_tells_what_was_not_looked_for_from_what_was_not_found(home, tmp_path):
    def row(options):
        assert run(f"ecg-screen ill.hea -o {tmp_path} --settle 0 {options}", cwd=home).stdout
        with open(tmp_path / "summary.csv", newline="") as file:
            return next(csv.DictReader(file))

    first, second = row("--no-refine"), row("")
    assert (first["AVB2"], first["AVB3"], first["rhythm"]) == ("", "", "")
    assert (second["AVB2"], second["AVB3"], second["rhythm"]) == ("1", "0", "sinus")
    assert second["finding_kinds"] == "2:1 flutter"


def test_python(home):
    result, first = (ecgtools.analyze_record(home / "ill.hea", refine=each) for each in (True, False))
    assert list(result.episodes.kind[result.episodes.label == "AVB2"]) == ["2:1"]
    blocked = result.p_waves.t[~result.p_waves.conducted]
    assert np.count_nonzero((blocked > 40) & (blocked < 81)) == pytest.approx(40 * 35 / 60, abs=2)
    assert len(first.p_waves) == 0 and "AVB2" not in first.summary["findings"]
    assert result.hrv["sdnn"] < 50 < 200 < first.hrv["sdnn"]


def test_corrections_repeat_the_second_reading(held):
    assert prepare(held)[1]
    noted = Corrected(held, [edits.Note(1, "seen")])
    assert [
        {**each, "review": None} for each in sorted(held.episodes, key=lambda e: (e["t"], e["label"]))
    ] == noted.episodes
    for key in ("rhythm", "looked_for", "finding_kinds", "atria_seen", "af_burden"):
        assert noted.summary[key] == held.summary[key]
    assert noted.hrv == held.summary["hrv"]


@pytest.mark.parametrize("label", NEW_LABELS)
def test_each_can_be_marked_and_then_rejected(held, label):
    marked = [edits.Mark(label, 250, 270)]
    assert [(e["t"], e["end"]) for e in labelled(Corrected(held, marked).episodes, label) if e["review"]] == [
        (250, 270)
    ]
    assert label in Corrected(held, marked).summary["findings"]
    rejected = Corrected(held, [*marked, edits.Reject(label, 0, 280)])
    assert label not in rejected.summary["findings"]


def test_a_confirmed_block_keeps_its_kind_and_rejected_flutter_leaves_no_svt(held):
    (block,), (flutter,) = labelled(held.episodes, "AVB2"), labelled(held.episodes, "AF")
    done = [
        edits.Confirm("AVB2", block["t"], block["end"]),
        edits.Reject("AF", flutter["t"], flutter["end"]),
    ]
    corrected = Corrected(held, done)
    assert labelled(corrected.episodes, "AVB2") == [{**block, "review": "confirmed"}]
    assert set(corrected.summary["findings"]) == set(held.summary["findings"]) - {"AF"}


def test_findings_follow_edited_beats_as_they_would_in_ecg_rhythm(held):
    junctional = [t for t in (held.sample / held.fs).tolist() if 120.5 < t < 152]
    lost = [edits.Add("N", wave.t + 0.165) for wave in held.reading.p_waves(30, 90) if not wave.conducted]
    corrected = Corrected(held, [edits.on_beats(junctional, "V"), *lost])
    assert {"AVB2", "junctional"}.isdisjoint(corrected.summary["findings"]) and "IVR" in corrected.summary[
        "findings"
    ]
    stream = [with_history(held.header, "review"), *corrected.body(), held.summary, held.end]
    again = sorted(of_type(find_episodes(stream), "episode"), key=lambda each: (each["t"], each["label"]))
    assert [{**each, "review": None} for each in again] == corrected.episodes


def test_the_page_gets_p_waves_and_a_correction_outlives_the_change_of_reading(home, tmp_path):
    saved = tmp_path / "ill.corrections"
    with serving("ill.hea", "--no-refine", "--corrections", saved, cwd=home) as client:
        beat = client.get("strip?start=10&end=12&columns=100")["beats"][0]
        assert client.get("strip?start=50&end=60&columns=100")["p_waves"] == []
        client.edit("label", t=beat["t"], label="V")
    with serving("ill.hea", "--corrections", saved, cwd=home) as client:
        assert client.get("strip?start=10&end=12&columns=100")["beats"][0]["label"] == "V"
        assert {conducted for _, conducted in client.get("strip?start=50&end=60&columns=100")["p_waves"]} == {
            True,
            False,
        }
        record = client.get("overview")
        assert "2:1 AV block" in [each["name"] for each in record["findings"]] and NEVER in record["scope"]


@pytest.mark.parametrize(
    ("saving", "refined"), [("", True), ("--only header,beat,episode,summary,end", False)]
)
def test_a_saved_first_reading_is_read_again_if_it_has_its_signal(home, tmp_path, saving, refined):
    run(f"ecg-analyze ill --no-refine {saving} > {tmp_path}/first.ndjson", cwd=home)
    run("ecg-review first.ndjson -o again.ndjson", cwd=tmp_path)
    assert ("AVB2" in parse((tmp_path / "again.ndjson").read_bytes())[-2]["findings"]) == refined


def test_a_live_stream_is_not_held_back_but_its_file_is_read_twice(home, tmp_path):
    run('ecg-synth --seconds 20 --avb2 | sed \'1s/"synthetic"/"live"/\' > live.ndjson', cwd=tmp_path)
    piped, stored = (
        parse(run(script, cwd=tmp_path).stdout)
        for script in ("cat live.ndjson | ecg-analyze -", "ecg-analyze live.ndjson")
    )
    assert not of_type(piped, "p_wave") and "AVB2" in stored[-2]["findings"]


def test_an_edit_leaves_the_second_readings_vf_and_its_silence_as_they_are():
    """They lie across the place at which the core's memory is saved."""
    script = "ecg-synth --seconds 700 --fs 128 --vf 590-620 --asystole 620-640 | ecg-analyze -"
    held = held_of(parse(run(script).stdout))
    assert held.activity and held.summary["findings"][:2] == ["VF", "asystole"]
    corrected = Corrected(held, [edits.on_beats((held.sample[[20, -20]] / held.fs).tolist(), "V")])
    for label in ("VF", "asystole"):
        assert labelled(corrected.episodes, label) == [
            {**each, "review": None} for each in labelled(held.episodes, label)
        ]
