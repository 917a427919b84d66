"""Damage costs only itself, and a few bytes cannot stand for a great deal of work."""

import gzip
import io
import json
import random
from collections import deque

import pytest

from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.stream import frames, gap_budget, messages
from ecgtools.stream.messages import MISSING
from ecgtools.stream.reader import Reader
from tests.support import encode, of_type, parse, record_of, run, signal_of

both = pytest.mark.parametrize("binary", [False, True])
A, B, C = (record_of(range(first, first + 50), 360, 10, name) for first, name in enumerate("abc"))
WEEK = 7 * 86_400 * 360


def salvage(data, read_size=None):
    """The messages that are read, and the error that follows them."""
    file, found = io.BytesIO(data), []
    if read_size:
        file.read1 = lambda _: file.read(read_size)
    with pytest.raises(EcgError) as caught:
        for message in Reader(file):
            found.append(message)
    return found, str(caught.value)


def zeroed(stream, binary, lost):
    """The stream's bytes, with the middle of the messages at `lost` overwritten."""
    parts = [encode([message], binary) for message in stream]
    return b"".join(p[:12] + b"\0\1\0" + p[15:] if at in lost else p for at, p in enumerate(parts))


@both
@pytest.mark.parametrize("read_size", [None, 3])
def test_a_damaged_block_is_a_marked_gap(binary, read_size):
    found, error = salvage(zeroed(A + B, binary, [2]), read_size)
    assert signal_of(found[: -len(B)]).tolist() == [*range(10), *[MISSING] * 10, *range(20, 50)]
    assert found[-len(B) :] == B and found[-len(B) - 1] == A[-1]
    assert [notice["t"] for notice in of_type(found, "notice")] == [0.028]
    assert ("frame 3: bad CRC" if binary else "line 3: not JSON") in error


@both
def test_a_record_that_has_lost_its_header_is_not_joined_to_the_one_before(binary):
    found, _ = salvage(zeroed(A + B + C, binary, [6, 7, 8]))
    assert found == A[:6] + C


@both
def test_a_stream_that_was_cut_and_then_added_to(binary):
    found, _ = salvage(encode(A[:3], binary)[:-9] + encode(B, binary))
    assert found == A[:2] + B


def test_no_damage_to_frames_changes_a_sample_or_costs_a_later_record():
    rng, data = random.Random(1), encode(A + B, True)
    for _ in range(300):
        at, size = rng.randrange(2, len(data)), rng.randint(1, 60)
        noise = bytes(byte ^ rng.randint(1, 255) for byte in data[at : at + size])
        found, _ = salvage(data[:at] + noise + data[at + size :] + encode(C, True))
        assert found[-len(C) :] == C
        for message in found:
            if message["type"] == "header":
                own = {"a": A, "b": B, "c": C}[message["record"]]
            assert message in own or message["type"] == "notice" or set(message["data"][0]) == {MISSING}


def test_the_search_for_a_sound_frame_is_given_up():
    false_start = frames.pack(1, bytes(1 << 20))[: frames.HEAD_BYTES]
    assert salvage(encode(A, True) + false_start * 500_000 + encode(B, True))[0] == A


def test_a_damaged_file_gives_its_other_records_one_line_and_status_1(tmp_path):
    (tmp_path / "x.ecgb").write_bytes(zeroed(A + B, True, [2]))
    done = run("ecg-fetch x.ecgb | ecg-filter --only end", cwd=tmp_path, code=1)
    assert parse(done.stdout) == [A[-1], B[-1]] and len(done.stderr.splitlines()) == 1


def test_an_end_that_counts_samples_which_never_came():
    found, error = salvage(encode(A[:2] + messages.closing("a", 360, 10**12) + B))
    assert found == [*A[:2], {"type": "summary", "record": "a", "duration": 0.028}, *B]
    assert "counts 1000000000000 samples, and 10 came" in error


@pytest.mark.parametrize("kept", [[0, 3, 4, 5, 6, 7], [0, 6, 7]])
def test_blocks_may_be_picked_off_the_start_or_all_be_left_out(kept):
    assert parse(encode([A[at] for at in kept])) == [A[at] for at in kept]


def test_gaps_are_rationed_over_the_whole_stream():
    record = [A[0], A[1], messages.samples(WEEK, [[1]]), *messages.closing("a", 360, WEEK + 1)]
    deque(Reader(io.BytesIO(encode(record))), maxlen=0)
    wide = [messages.header("w", 50_000, [messages.lead()] * 64)]
    wide += [messages.samples(start, [[1]] * 64) for start in (0, WEEK)]
    for stream in (record * 200, wide):
        with pytest.raises(EcgError, match="gaps are over"):
            deque(Reader(io.BytesIO(encode(stream))), maxlen=0)


@pytest.mark.parametrize("pause_s, refused", [(60, False), (500_000, True)])
def test_strips_with_pauses_between_them(tmp_path, monkeypatch, recwarn, pause_s, refused):
    monkeypatch.setattr(gap_budget, "FREE_MISSING_SAMPLES", 0)
    rows = (f"{strip * pause_s + i / 250:.3f},{i % 50}\n" for strip in range(12) for i in range(1000))
    (tmp_path / "x.csv").write_text("time (s),ecg\n" + "".join(rows))
    if refused:
        with pytest.raises(EcgError, match="gaps are over"):
            list(fetch(tmp_path / "x.csv"))
    else:
        stream = list(fetch(tmp_path / "x.csv"))
        assert (stream[0]["fs"], stream[-1]["samples"]) == (250, 11 * 60 * 250 + 1000)


@pytest.mark.parametrize(
    "late",
    [
        {"type": "beat", "sample": 2**39, "t": 1.0},
        {"type": "beat", "sample": 9, "t": 1e300},
        {"type": "episode", "t": 0, "end": 1e9, "label": "AF"},
        {"type": "summary", "duration": 1e300},
        {"type": "end", "samples": 10**12},
    ],
)
def test_no_event_stretches_a_record_over_years(late):
    opening = [messages.header("r", 360, []), messages.event("beat", "r", 360, 5)]
    with pytest.raises(EcgError, match="line 3: (times that leap|a time beyond)"):
        parse(encode([*opening, late]))


def test_a_line_of_empty_objects_is_refused_unparsed():
    with pytest.raises(EcgError, match="line 1: over 1,000,000 objects"):
        parse(b'{"type":"x","a":[' + b"{}," * 1_000_000 + b"{}]}\n")


def test_packed_streams(tmp_path):
    path, blank = tmp_path / "x.gz", b"\n" * 5_000_000
    path.write_bytes(gzip.compress(encode(A[:1]) + blank + encode(A[1:])))
    assert list(fetch(path)) == A
    path.write_bytes(gzip.compress(encode(A[:1]) + (json.dumps({"type": "x" * 99}) + "\n").encode() * 99_999))
    with pytest.raises(EcgError, match="more messages than it has bytes"):
        list(fetch(path))
