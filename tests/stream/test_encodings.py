"""The two encodings: round trips, stored samples, and damage."""

import io
import json
import random
import struct
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError
from ecgtools.stream import frames, messages, ndjson
from ecgtools.stream.messages import MAX_BLOCK_SAMPLES, MISSING
from ecgtools.stream.reader import Reader
from ecgtools.stream.records import records
from tests.support import encode, of_type, parse, record_of, signal_of

SAMPLES = Path(__file__).parent / "samples"
HEADER = b'{"type":"header","version":1,"record":"r","fs":360,"leads":[{"name":"I"}],"history":[]}\n'
both = pytest.mark.parametrize("binary", [False, True])
values = st.lists(
    st.integers(MISSING, 2**31 - 1) | st.integers(-12000, 12000) | st.sampled_from([MISSING, -32768, 32767]),
    min_size=1,
)


class Trickle(io.BytesIO):
    def read1(self, size=-1):
        return super().read1(3)


@both
@given(values, st.integers(1, 9))
def test_round_trip(binary, data, block):
    stream = record_of(data, 360, block)
    assert list(Reader(Trickle(encode(stream, binary)))) == stream


@given(values, st.integers(0, 2**39))
def test_lines_are_what_the_json_module_reads_and_writes(data, start):
    plain = {"type": "samples", "start": start, "data": [[None if v == MISSING else v for v in data]] * 2}
    block = messages.samples(start, [data, data])
    assert json.loads(ndjson.encode(block)) == plain
    assert ndjson.decode(json.dumps(plain).encode()) == block


def test_frame_layout():
    body = struct.pack("<QH3h", 7, 1, 5, -32768, -2)
    head = bytes([2, 0, len(body), 0, 0])
    expected = (
        b"\xec\xa7"
        + head
        + bytes([zlib.crc32(head) & 255])
        + body
        + struct.pack("<I", zlib.crc32(head + body))
    )
    assert frames.encode(messages.samples(7, [[5, MISSING, -2]])) == expected


def test_crc_is_zlibs():
    noise = random.Random(0).randbytes(70_000)
    for size in (*range(400), 4096, 70_000):
        frame = frames.pack(9, noise[:size])
        assert frame[-4:] == struct.pack("<I", zlib.crc32(frame[2:7] + noise[:size]))


@pytest.mark.parametrize(
    ("payload", "fault"),
    [
        (b'{"type":"beat","sample":5,"type":"samples","start":0,"data":7}', "one list of samples"),
        (b'{"type":"beat","sample":5', "not JSON"),
        (b'{"type":"beat","sample":"5"}', "sample"),
    ],
)
def test_a_fault_within_a_run_of_beat_frames_is_placed(payload, fault):
    beats = [frames.encode({"type": "beat", "sample": sample}) for sample in range(4)]
    start = frames.encode(messages.header("r", 250, [messages.lead()]))
    seen = []
    with pytest.raises(EcgError, match=f"frame 6: .*{fault}"):
        seen.extend(Reader(io.BytesIO(start + b"".join(beats) + frames.pack(frames.JSON, payload))))
    assert [message["sample"] for message in seen if message["type"] == "beat"] == [0, 1, 2, 3]


@pytest.mark.parametrize("name", ["version1.ndjson", "version1.frames"])
def test_stored_streams_open_whole(name):
    expected = [json.loads(line) for line in (SAMPLES / "version1.ndjson").read_text().splitlines()]
    stream = parse((SAMPLES / name).read_bytes())
    assert [json.loads(line) for line in encode(stream).splitlines()] == expected


@both
def test_unknown_types_and_fields_survive(binary):
    stream = record_of([1, 2], 360)
    stream[1]["quality"] = {"a": [1, None]}
    stream.insert(2, {"type": "note", "text": "é\n"})
    assert parse(encode(stream, binary)) == stream


def test_encodings_concatenate():
    stream = record_of([1, 2, 3], 360)
    assert parse(encode(stream) + encode(stream, True) + encode(stream)) == stream * 3


def test_a_stream_saved_by_an_editor_opens():
    stream = record_of([1, 2, 3], 360)
    assert parse(b"\xef\xbb\xbf" + encode(stream).replace(b"\n", b"\r\n\r\n").rstrip()) == stream


def test_a_jump_in_start_is_a_gap():
    stream = parse(
        HEADER + b'{"type":"samples","start":5,"data":[[1]]}\n{"type":"samples","start":8,"data":[[2]]}\n'
    )
    assert signal_of(stream).tolist() == [1, MISSING, MISSING, 2]


def test_a_huge_block_is_split():
    data = list(range(2 * MAX_BLOCK_SAMPLES + 1))
    stream = parse(encode(record_of(data, 360, block=len(data))))
    assert [block["start"] for block in of_type(stream, "samples")] == [
        0,
        MAX_BLOCK_SAMPLES,
        2 * MAX_BLOCK_SAMPLES,
    ]
    assert signal_of(stream).tolist() == data


@pytest.mark.parametrize(
    "line, cause",
    [
        (b"{oops}", "not JSON"),
        (b"[1]", "not a message"),
        (b'{"type":3}', "not a message"),
        (b"[" * 100_000, "not JSON"),
        (b'{"type":"samples","start":0,"data":[[1.5]]}', "1.5"),
        (b'{"type":"samples","start":0,"data":[[true]]}', "True"),
        (b'{"type":"samples","start":0,"data":[[01]]}', "not JSON"),
        (b'{"type":"samples","start":0,"data":[[-null]]}', "not JSON"),
        (b'{"type":"samples","start":0,"data":[[1]]}\0', "not JSON"),
        (b'{"type":"samples","start":0,"data":[[2147483648]]}', "32-bit"),
        (b'{"type":"samples","start":0,"data":[[-2147483648]]}', "32-bit"),
        (b'{"type":"samples","start":0,"data":[[18446744073709551617]]}', "32-bit"),
        (b'{"type":"samples","start":0,"data":[1]}', "one list"),
        (b'{"type":"samples","start":0,"data":[[1],[2]]}', "2 leads"),
        (b'{"type":"samples","start":-1,"data":[[1]]}', "start"),
        (b'{"type":"beat","t":1.0}', "sample"),
        (b'{"type":"beat","sample":1,"t":1.0,"label":7}', "label"),
        (b'{"type":"annotation","sample":1}', "symbol"),
        (b'{"type":"header","record":"r","fs":"fast","leads":[]}', "fs"),
        (b'{"type":"header","record":"r","fs":360,"leads":[{"gain":0}]}', "gain"),
    ],
    ids=lambda value: value[:50] if isinstance(value, bytes) else None,
)
def test_a_bad_line_is_named(line, cause):
    with pytest.raises(EcgError, match=f"line 2: .*{cause}"):
        parse(HEADER + line + b"\n")


def test_overlapping_blocks_are_refused():
    with pytest.raises(EcgError, match="line 3: a block starts at sample 1 where 2 was due"):
        parse(
            HEADER
            + b'{"type":"samples","start":0,"data":[[1,2]]}\n{"type":"samples","start":1,"data":[[2]]}\n'
        )


def test_a_newer_version_is_refused():
    with pytest.raises(EcgError, match="version 2 .* upgrade"):
        parse(HEADER.replace(b'"version":1', b'"version":2'))


def test_an_endless_line_is_refused():
    with pytest.raises(EcgError, match="longer than"):
        parse(b"x" * (ndjson.MAX_LINE_BYTES + 2**19))


def test_no_flipped_bit_gets_through_a_frame():
    data = encode(record_of(range(20), 360, 10), binary=True)
    for bit in range(8 * len(data)):
        damaged = bytearray(data)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(EcgError):
            parse(damaged)


@both
def test_a_stream_cut_anywhere_is_an_error(binary):
    data = encode(record_of(range(20), 360, 10), binary).removesuffix(b"\n")
    for size in range(len(data)):
        with pytest.raises(EcgError, match="cut short|empty"):
            list(records(Reader(io.BytesIO(data[:size]))))


def test_fuzzed_lines_are_refused_or_read_as_json():
    rng, text = random.Random(1), (SAMPLES / "version1.ndjson").read_bytes()
    for _ in range(5000):
        line = bytearray(rng.choice(text.splitlines()[:2]))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(line))
            line[at : at + rng.randint(0, 2)] = rng.choices(b'[]{},:"-0919.enul \0\xff', k=rng.randint(0, 2))
        try:
            message = ndjson.decode(line)
        except ValueError:
            continue
        assert json.loads(ndjson.dumps(message)) == json.loads(line)


@given(st.integers(0, 255), st.binary(max_size=40))
def test_any_sound_frame_is_read_or_refused(kind, payload):
    try:
        stream = parse(HEADER + frames.pack(kind, payload))
    except EcgError as error:
        assert "2: " in str(error)
    else:
        assert stream[0]["type"] == "header"


@given(st.lists(st.binary(max_size=30), min_size=1, max_size=5), st.integers(1, 40))
def test_the_scanner_finds_frames_among_noise(noises, chunk):
    data = b"".join(noise + frames.pack(1, b"%d" % i) for i, noise in enumerate(noises))
    scanner = frames.Scanner(limit=4)
    found = [frame for at in range(0, len(data), chunk) for frame in scanner.feed(data[at : at + chunk])]
    assert [frame.payload for frame in found] == [b"%d" % i for i in range(len(noises))]
    assert scanner.skipped == sum(map(len, noises))
