"""Beats in columns give what beats as messages give, and no block gets out."""

import io
import json
import random

import pytest
from msgspec import UNSET

from ecgtools.analysis.classify import classify
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.rr import add_intervals
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import long_blocks, messages
from ecgtools.stream.beat_blocks import BeatBlock, in_blocks
from ecgtools.stream.writer import write
from tests.support import of_type, parse, record_of, run, signal_of


def recording(seed, seconds=400):
    chance = random.Random(seed)
    fs, block = chance.choice([128, 250, 360]), chance.choice([50, 4096, 16_384, 16_384])
    spans = {
        "vt": (Span(60, 70),),
        "af": (Span(120, 200),),
        "gaps": (Span(230, 233),),
        "vf": (Span(300, 320),),
    }
    plan = Plan(seconds=seconds, fs=fs, seed=seed, pvc=0.1, muscle=0.02, **spans)
    return record_of(signal_of(list(synthesize(plan))), fs, block)


def analysis(stream, between, model="beat"):
    for stage in (find_peaks, add_intervals, lambda each: classify(each, model), find_episodes):
        stream = between(stage(stream))
    return add_hrv(stream, full=False)


@pytest.mark.parametrize("seed", range(6))
def test_a_users_stage_between_ours_sees_plain_messages_and_changes_nothing(seed):
    stream, seen = list(filter_signal(recording(seed))), set()

    def users_stage(incoming):
        for message in incoming:
            seen.add(type(message))
            yield message

    model = ["beat", "snn"][seed % 2]
    in_columns, as_messages = (
        list(analysis(stream, lambda s: s, model)),
        list(analysis(stream, users_stage, model)),
    )
    assert seen == set(map(type, in_columns)) == {dict}
    assert [list(m.items()) for m in in_columns] == [list(m.items()) for m in as_messages]
    assert {"VT", "VF"} <= {each["label"] for each in of_type(in_columns, "episode")}


@pytest.mark.parametrize("binary", [False, True])
def test_blocks_are_written_as_their_messages_are(binary):
    stream, files = list(filter_signal(recording(2))), [io.BytesIO(), io.BytesIO()]
    assert BeatBlock in map(type, in_blocks(find_peaks(stream)))
    write(analysis(stream, lambda s: s), files[0], binary)
    write(list(analysis(stream, lambda s: s)), files[1], binary)
    assert files[0].getvalue() == files[1].getvalue()


def test_a_stream_that_was_begun_loses_no_beat():
    whole, begun = list(find_peaks(recording(2))), find_peaks(recording(2))
    taken = [next(begun) for _ in range(whole.index(of_type(whole, "beat")[0]) + 1)]
    assert taken + list(in_blocks(begun)) == whole


def test_fields_of_a_users_own_travel_on():
    marked = (
        {**m, "mine": [1]} if m["type"] == "beat" else m for m in find_peaks(filter_signal(recording(2)))
    )
    beats = of_type(add_hrv(find_episodes(classify(add_intervals(marked))), full=False), "beat")
    assert {tuple(beat)[:6] for beat in beats} == {("type", "record", "sample", "t", "mine", "rr")}


@pytest.mark.parametrize("as_messages", [False, True])
def test_a_missing_field_is_not_a_null_one(as_messages):
    block = BeatBlock("r", 100, [10, 20, 30])
    block = BeatBlock.of(block.messages()) if as_messages else block
    assert block.timed() == [True] * 3
    block = block.with_columns({"rr": [None, 0.1, 0.1], "quality": [0.5, UNSET, 0.7]})
    assert block.timed() == [False, True, True] and block.column("quality") == [0.5, None, 0.7]
    first, rest = block.with_columns({"quality": [UNSET, UNSET, 0.9]}).split(1)
    assert first.joined(rest).messages() == [
        {"type": "beat", "record": "r", "sample": 10, "t": 0.1, "rr": None, "quality": 0.5},
        {"type": "beat", "record": "r", "sample": 20, "t": 0.2, "rr": 0.1},
        {"type": "beat", "record": "r", "sample": 30, "t": 0.3, "rr": 0.1, "quality": 0.9},
    ]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("options", [{}, {"rhythm_model": "rhythm", "waves": True}])
def test_long_blocks_change_no_result(seed, options, monkeypatch):
    monkeypatch.setattr(long_blocks, "BLOCKS_UNJOINED", 1)
    stream = recording(seed, 1500)
    pipeline = Pipeline("beat", options.get("rhythm_model"), Thresholds(), waves="waves" in options)
    usual, joined = list(pipeline(stream)), list(pipeline(stream, threads=True, long_blocks=True))
    assert max(len(m["data"][0]) for m in of_type(joined, "samples")) > messages.MAX_BLOCK_SAMPLES
    for kind in ("beat", "onset", "episode", "summary"):
        assert of_type(joined, kind) == of_type(usual, kind), kind


def test_a_long_block_is_never_written(tmp_path):
    run("ecg-synth --seconds 80m | ecg-convert -o r.hea", cwd=tmp_path)
    for command in (
        "ecg-analyze r --only samples,summary",
        "ecg-analyze r --only summary -o s.ndjson; cat s.ndjson",
    ):
        lines = run(command, cwd=tmp_path).stdout.splitlines()
        assert 16_000 < max(line.count(b",") for line in lines) < messages.MAX_BLOCK_SAMPLES
    whole = parse(run("ecg-analyze r --binary", cwd=tmp_path).stdout)
    only = run("ecg-analyze r --only beat,summary", cwd=tmp_path).stdout.splitlines()
    assert list(map(json.loads, only)) == [m for m in whole if m["type"] in ("beat", "summary")]
