"""ecg-rhythm on a stream that has been through it."""

import pytest

from tests.support import encode, of_type, parse, run


@pytest.fixture(scope="module")
def analysed():
    return run("ecg-synth --seconds 90 --rate 120 --pvc 0.1 | ecg-analyze - --json").stdout


def test_nothing_changes_if_the_beats_have_not(analysed):
    before, after = parse(analysed), parse(run("ecg-rhythm", analysed).stdout)
    assert of_type(before, "episode")
    for kind in ("beat", "onset", "episode", "summary", "end"):
        assert of_type(after, kind) == of_type(before, kind)
    assert [step["stage"] for step in after[0]["history"]].count("rhythm") == 1


def test_edited_beats_and_new_limits_are_recounted(analysed):
    stream = parse(analysed)
    beats = of_type(stream, "beat")
    stream.remove(beats.pop())
    for index, beat in enumerate(beats):
        beat["label"] = "S" if index % 10 == 5 else "N"
    after = parse(run("ecg-rhythm --tachy-rate 200", encode(stream)).stdout)
    (summary,), ectopic = of_type(after, "summary"), len(beats[5::10])
    assert (summary["beats"], summary["labels"]) == (len(beats), {"N": len(beats) - ectopic, "S": ectopic})
    assert summary["v_burden"] == 0 and summary["findings"] == []
    assert {episode["label"] for episode in of_type(after, "episode")} <= {"noise"}
    assert summary["hrv"] != of_type(stream, "summary")[0]["hrv"]


def test_a_stream_without_its_samples_is_refused(analysed):
    events = [message for message in parse(analysed) if message["type"] != "samples"]
    done = run("ecg-rhythm", encode(events), code=1)
    assert "without its samples" in done.stderr and not of_type(parse(done.stdout), "summary")
