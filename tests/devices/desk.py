"""What the desk's own stages give, which is what a board must give."""

from ecgtools.analysis.classify import classify
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rr import add_intervals
from ecgtools.sources.synth.plan import Plan
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import frames
from tests.support import of_type

CORTEX_TOOLS = ("arm-none-eabi-gcc", "qemu-system-arm")


def generated(**plan):
    return list(
        synthesize(Plan(**{"pvc": 0.15, "pac": 0.1, "hum": 0.1, "wander": 0.3, "muscle": 0.02} | plan))
    )


def on_desk(stream, model):
    return list(classify(add_intervals(find_peaks(filter_signal(stream))), model))


def episodes_on_desk(stream, model="beat"):
    return list(find_episodes(on_desk(stream, model)))


def findings(stream):
    return {kind: of_type(stream, kind) for kind in ("beat", "window", "onset", "episode", "summary", "end")}


def broadcast(data):
    """The messages in what a board sent, none of which may be damaged."""
    scanner = frames.Scanner()
    messages = [frames.decode(frame.kind, frame.payload) for frame in scanner.feed(data)]
    assert scanner.skipped == 0
    return messages


def assert_live_events_match(sent, stream, model, kind="beat"):
    """A board's own messages lack `record`, and its last few seconds are still in the pipeline."""
    expected = [{k: v for k, v in m.items() if k != "record"} for m in of_type(on_desk(stream, model), kind)]
    found = of_type(sent, kind)
    settled = sum(message.get("end", message["t"]) < stream[-2]["duration"] - 5 for message in expected)
    assert len(found) >= settled > 0
    assert found == expected[: len(found)]
