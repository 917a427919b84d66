"""Reading ahead in a thread changes neither the messages nor the errors, and leaves nothing running."""

import io
import threading
from itertools import islice

import pytest

from ecgtools.analysis.pipeline import Pipeline, label_beats
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgError
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages, read_ahead
from ecgtools.stream.writer import write
from tests.support import parse

BLOCK = messages.samples(0, [[0] * messages.BLOCK_SAMPLES])


@pytest.fixture(autouse=True)
def soon_and_on_any_machine(monkeypatch):
    monkeypatch.setattr(read_ahead, "BLOCKS_ALONE", 2)
    monkeypatch.setattr(read_ahead, "available_cores", lambda: 2)
    threads = threading.active_count()
    yield
    assert threading.active_count() == threads


def numbered(count, made):
    for number in range(count):
        made.append(threading.current_thread())
        yield BLOCK | {"start": number}
    raise EcgError("cut short")


@pytest.mark.parametrize("count", [0, 2, 7, 8])
def test_an_error_comes_after_all_that_was_read(count):
    seen, made = [], []
    with pytest.raises(EcgError, match="cut short"):
        seen.extend(message["start"] for message in read_ahead.read_ahead(numbered(count, made)))
    assert seen == list(range(count))
    assert made.count(threading.current_thread()) == min(count, 2)


def test_it_reads_only_a_few_blocks_ahead_and_stops_with_its_consumer():
    made = []
    stream = read_ahead.read_ahead(numbered(1000, made))
    assert len(list(islice(stream, 10))) == 10
    stream.close()
    assert len(made) <= 10 + read_ahead.BLOCKS_A_BATCH * (read_ahead.BATCHES_AHEAD + 1)


def test_a_large_blocks_labels_are_written_without_waiting_for_more_input():
    header, *body = synthesize(Plan(seconds=60))
    lead = [value for message in body if message["type"] == "samples" for value in message["data"][0]]
    disk = io.BytesIO()

    def source():
        yield from (header, messages.samples(0, [lead]))
        written.extend(parse(disk.getvalue()))

    written, file = [], io.BufferedWriter(disk, 1 << 20)
    with pytest.raises(EcgError, match="cut short"):
        write(label_beats(source()), file, only={"beat"}, flush_each=True)
    assert written[-1]["t"] > 55 and all("label" in beat for beat in written)


def test_the_analysis_is_the_same_in_threads_and_with_each_beat_pushed_alone(monkeypatch):
    plan = Plan(seconds=1500, pvc=0.1, af=(Span(200, 400),), vt=(Span(500, 520),))
    header, *body, summary, end = synthesize(plan)
    lead = [value for message in body if message["type"] == "samples" for value in message["data"][0]]
    starts = range(0, len(lead), messages.BLOCK_SAMPLES)
    blocks = [messages.samples(at, [lead[at : at + messages.BLOCK_SAMPLES]]) for at in starts]
    signal, pipeline = [header, *blocks, summary, end], Pipeline("beat", None, Thresholds())
    assert sum(m["type"] == "samples" and messages.is_bulk(m) for m in signal) > 10
    together = list(pipeline(signal, threads=True))
    monkeypatch.setattr("ecgtools.stream.beat_blocks.batch_end", lambda block, fs: 0)
    assert together == list(pipeline(signal))
