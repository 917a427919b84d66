"""One definition of the analysis completes a record from wherever its stream has got to."""

from functools import cache

import pytest

from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.steps import Step
from ecgtools.devices.generate import history
from ecgtools.errors import EcgError
from ecgtools.models.model import load
from ecgtools.stream.messages import with_history
from tests.support import of_type, parse, run

SOURCE = "ecg-synth --seconds 60 --pvc 0.1 --pause 20-22.5 --vt 40-44"
COMMANDS = ["ecg-filter", "ecg-peaks", "ecg-rr", "ecg-classify", "ecg-rhythm", "ecg-hrv --time-domain"]
USUAL = Pipeline("beat", None, Thresholds())


@cache
def printed(*commands):
    return run(" | ".join([SOURCE, *commands])).stdout


def after(*commands):
    return parse(printed(*commands))


def stages(stream):
    return [step["stage"] for step in stream[0]["history"]]


def test_each_record_is_completed_from_its_own_place():
    partial = [after(*COMMANDS[:count]) for count in range(len(COMMANDS) + 1)]
    completed = list(USUAL.complete(message for stream in partial for message in stream))
    assert completed == after(*COMMANDS) * len(partial)


def test_a_stage_that_is_run_again_keeps_its_settings():
    earlier = [*COMMANDS[:4], "ecg-rhythm --vt-beats 50", "ecg-waves --qtc bazett", "ecg-hrv --window 30"]
    later = [each.replace("50", "50 --pause 3") for each in earlier]
    again = list(Pipeline("beat", None, Thresholds(pause=3)).complete(after(*earlier), again=["rhythm"]))
    assert again[0] == after(*later)[0]
    for kind in ("beat", "episode", "hrv", "summary"):
        assert of_type(again, kind) == of_type(after(*later), kind), kind
    assert "pause" in after(*earlier)[-2]["findings"] and not {"pause", "VT"} & set(again[-2]["findings"])


def test_a_stream_with_episodes_is_not_analysed_again_for_want_of_an_earlier_stage():
    stream = after("ecg-peaks", "ecg-classify", "ecg-rhythm")
    assert stages(list(USUAL.complete(stream))) == ["peaks", "classify", "rhythm", "hrv"]


def test_a_step_that_no_board_runs_is_added_to_a_boards_stream_and_what_follows_is_redone():
    def all_normal(messages):
        for m in messages:
            if m["type"] == "header":
                m = with_history(m, "second")
            yield {**m, "label": "N", "trusted": True} if m["type"] == "beat" else m

    class WithSecondReading(Pipeline):
        def steps(self, *options):
            steps = super().steps(*options)
            steps.insert(
                [step.name for step in steps].index("rhythm"), Step("second", lambda record: all_normal)
            )
            return steps

    pipeline, from_board = WithSecondReading("beat", None, Thresholds()), after(*COMMANDS[1:5])
    on_board = [step.name for step in pipeline.steps() if step.on_board]
    assert on_board == ["filter", *(step["stage"] for step in history(load("beat"))), "rhythm"]
    completed = list(pipeline.complete(from_board))
    assert stages(completed) == ["peaks", "rr", "classify", "second", "rhythm", "hrv"]
    assert "VT" in from_board[-2]["findings"] and "VT" not in completed[-2]["findings"]
    assert list(pipeline.complete(completed)) == completed


@pytest.mark.parametrize("stream, words", [([], "is empty"), ([{"type": "beat", "sample": 1}], "no header")])
def test_what_is_no_record_is_refused(stream, words):
    for analyse in (USUAL, USUAL.complete):
        with pytest.raises(EcgError, match=words):
            list(analyse(stream))
