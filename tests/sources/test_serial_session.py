"""The logic between the port and the stream, on a scripted clock."""

import time
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError
from ecgtools.sources.serial import stream as serial_stream
from ecgtools.sources.serial.options import PortOptions
from ecgtools.sources.serial.pump import OVERRUN, UNPLUGGED, Arrival
from ecgtools.stream import frames, messages
from ecgtools.stream.messages import MISSING
from ecgtools.stream.records import records
from tests.support import encode, of_type, parse, signal_of

HEADER = frames.encode(messages.header("board", 250, [messages.lead("ECG", "mV", 200)]))


def play(script, **options):
    """Read a port whose arrivals are (seconds, bytes or a loss). Gives the stream, stderr and the error."""

    class ScriptedPump:
        def __init__(self, *args, **kwargs):
            self.close = lambda: None

        def __iter__(self):
            zero = time.monotonic()
            for t, what in script:
                yield Arrival(zero + t, loss=what) if isinstance(what, str) else Arrival(zero + t, what)

    stream, error = [], ""
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        patch.setattr(serial_stream, "Pump", ScriptedPump)
        patch.setattr(serial_stream, "BACKLOG_WARNING_S", 1e9)
        try:
            stream.extend(serial_stream.read_port("/dev/port", PortOptions(**options)))
        except EcgError as raised:
            error = str(raised)
    stream = parse(encode(stream))
    assert not stream or all(records(stream))
    return stream, "\n".join(str(warning.message) for warning in said), error


def sketch(start, end, per_second=250, line=b"512\n"):
    return [
        (tick / 10, line * (per_second // 10)) for tick in range(round(start * 10) + 1, round(end * 10) + 1)
    ]


def block(start, count=25):
    return frames.encode(messages.samples(start, [np.arange(start, start + count)]))


def missing_seconds(stream):
    return np.count_nonzero(signal_of(stream) == MISSING) / 250


def test_the_right_rate_is_silent():
    stream, said, _ = play(sketch(0, 20), fs=250)
    assert (len(signal_of(stream)), said) == (5000, "")


@pytest.mark.parametrize("true_rate", [190, 230, 500])
def test_another_rate_is_measured_and_warned_of_once(true_rate):
    stream, said, _ = play(sketch(0, 20, true_rate), fs=250)
    assert said.count("Hz of --fs") == 1 and f"about {true_rate} Hz" in said
    assert len(of_type(stream, "notice")) == 1 and missing_seconds(stream) == 0


def test_text_without_a_rate_is_refused():
    stream, _, error = play(sketch(0, 1))
    assert "--fs" in error and not stream


def test_seconds_are_exact():
    assert len(signal_of(play(sketch(0, 9), fs=250, seconds=2.05)[0])) == 512


@pytest.mark.parametrize("per_second", [250, 10])
def test_lead_off_lasts_as_long_as_it_did(per_second):
    stream, said, _ = play(sketch(0, 2) + sketch(2, 7, per_second, b"!\n") + sketch(7, 9), fs=250)
    assert missing_seconds(stream) == pytest.approx(5, abs=0.6)
    assert said == ""


def test_decimals_after_a_start_with_the_leads_off_are_kept():
    stream, _, _ = play(sketch(0, 1, line=b"!\n") + sketch(1, 2, line=b"0.25\n"), fs=250, units="mV")
    assert signal_of(stream)[-1] / of_type(stream, "header")[-1]["leads"][0]["gain"] == 0.25


def test_silence_is_a_gap_but_a_delayed_burst_is_not():
    assert missing_seconds(play(sketch(0, 2) + sketch(6, 8), fs=250)[0]) == pytest.approx(4, abs=0.1)
    late = sketch(0, 2) + [(6, b"512\n" * 1000)] + sketch(6, 8)
    assert missing_seconds(play(late, fs=250)[0]) == 0


@pytest.mark.parametrize("garbage", [b"\xf8\x80\x00\n", b"\xf8\x80\x00\xfe", b"x~{\n"])
def test_a_second_of_garbage_is_a_gap_of_a_second_and_no_wrong_rate(garbage):
    stream, said, _ = play(sketch(0, 5) + sketch(5, 6, line=garbage) + sketch(6, 12), fs=250)
    lost = np.flatnonzero(signal_of(stream) == MISSING) / 250
    assert (lost[0], lost[-1], len(signal_of(stream)) / 250) == pytest.approx((5, 6, 12), abs=0.02)
    assert "garbage" in said and "--fs" not in said


def test_status_lines_among_the_samples_are_no_gap():
    stream, _, _ = play([(t, data + b"bpm is 70\n") for t, data in sketch(0, 9)], fs=250)
    assert missing_seconds(stream) == 0


@pytest.mark.parametrize("loss", [UNPLUGGED, OVERRUN])
def test_a_loss_is_a_gap_of_its_length(loss):
    script = sketch(0, 2) + [(2, b"51"), (2.1, loss), (5, loss), (5.01, b"2\n")] + sketch(5, 6)
    stream, said, error = play(script, fs=250, reconnect=True)
    assert missing_seconds(stream) == pytest.approx(3, abs=0.05)
    assert set(signal_of(stream)) == {512, MISSING}
    assert "gap" in said and "skipped 2 lines" in said and not error


def test_numbers_that_cannot_be_kept_are_not_silent():
    stream, said, _ = play([*sketch(0, 1), (1.1, b"1e30\n"), (1.2, b"1.25\n")], fs=250)
    assert list(signal_of(stream)[-2:]) == [MISSING, 1] and "too large" in said and "rounded" in said


def test_a_change_of_format_is_not_silent():
    assert "no longer look like" in play(sketch(0, 2) + sketch(2, 4, line=b"v=1\n"), fs=250)[1]


def test_the_wrong_baud_rate_is_named():
    _, _, error = play(sketch(0, 9, line=b"\x80\xf8\x00"), fs=250)
    assert "--baud" in error


def test_a_silent_port_does_not_outlast_seconds():
    _, _, error = play(((tick, b"") for tick in range(10**9)), fs=250, seconds=2)
    assert "nothing has come" in error


def test_a_late_joiner_starts_at_zero_and_keeps_what_came_before_the_header():
    beats = [frames.encode({"type": "beat", "sample": n, "t": n / 250, "label": "V"}) for n in (990, 1030)]
    data = block(975)[9:] + block(1000) + HEADER + block(1025) + b"".join(beats) + HEADER + block(1050)
    stream, _, _ = play([(0.1, data)])
    assert list(signal_of(stream)) == list(range(1000, 1075))
    assert of_type(stream, "beat") == [
        {"type": "beat", "record": "board", "sample": 30, "t": 0.12, "label": "V"}
    ]
    assert len(of_type(stream, "header")) == 1
    assert of_type(stream, "summary")[0]["labels"] == {"V": 1}


def test_a_beat_between_the_header_and_the_first_samples_is_not_misplaced():
    beat = frames.encode({"type": "beat", "sample": 900, "t": 3.6})
    assert not of_type(play([(0.1, HEADER + beat + block(1000))])[0], "beat")


def test_all_columns():
    stream, _, _ = play(sketch(0, 1, line=b"a:1,b:2\n"), fs=250, leads=("all",))
    assert [lead["name"] for lead in stream[0]["leads"]] == ["a", "b"] and set(signal_of(stream, 1)) == {2}


def test_a_damaged_frame_is_a_gap_of_exactly_its_samples():
    damaged = bytearray(block(25))
    damaged[30] ^= 1
    stream, said, _ = play([(0.1, HEADER + block(0) + damaged + block(50))])
    assert list(signal_of(stream)) == [*range(25), *[MISSING] * 25, *range(50, 75)]
    assert "lost 25 samples" in said


def test_a_reset_is_a_gap():
    stream, said, _ = play([(0.1, HEADER + block(500)), (2.2, HEADER + block(0))])
    assert missing_seconds(stream) == pytest.approx(2, abs=0.02)
    assert list(signal_of(stream)[-25:]) == list(range(25)) and "restarted" in said


def test_each_capture_is_a_record_unless_once():
    capture = HEADER + block(0) + frames.encode({"type": "end", "samples": 25})
    assert [end["record"] for end in of_type(play([(1, capture * 2)])[0], "end")] == ["board", "board-2"]
    assert len(of_type(play([(1, capture * 2)], once=True)[0], "end")) == 1


def test_frames_without_a_header_need_the_rate():
    script = [(i / 10, block(25 * i)) for i in range(50)]
    assert "--fs" in play(script)[2]
    assert list(signal_of(play(script, fs=250)[0])) == list(range(1250))


def test_a_boards_troubles_are_passed_on():
    status = [frames.encode({"type": "status", "overruns": n, "sensor": "missing"}) for n in (3, 4, 5)]
    _, said, _ = play([(1, HEADER + b"".join(status))])
    assert said.count("sensor") == 1 and said.count("drops samples") == 1


@given(st.lists(st.tuples(st.integers(0, 1500), st.binary(max_size=4)), max_size=6), st.integers(1, 200))
def test_damage_never_gives_a_wrong_sample(edits, size):
    data = bytearray(b"".join(block(25 * i) for i in range(1, 22)))
    for at, replacement in edits:
        data[at : at + 2] = replacement
    data = HEADER + block(0) + bytes(data)
    values = signal_of(play([(0.1, data[at : at + size]) for at in range(0, len(data), size)])[0])
    assert np.all((values == np.arange(len(values))) | (values == MISSING))
