import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError
from ecgtools.sources.serial.text import MAX_LINE_BYTES, TextDecoder

VALUES = [500 + (7 * i * i) % 40 for i in range(200)]


def decode(data, leads=(), size=None):
    decoder, rows = TextDecoder(leads), []
    for at in range(0, len(data), size or len(data) or 1):
        rows += decoder.feed(data[at : at + (size or len(data))])
    rows += decoder.interrupt()
    return [row and row[0] for row in rows], decoder


def printed(form):
    return "".join(form.format(v=v, ms=1000 + 4 * i, odd=i % 2) for i, v in enumerate(VALUES)).encode()


@pytest.mark.parametrize(
    "form",
    [
        "{v}\n",
        "{v}\r\n",
        "{v}\r",
        "{v}.00\r\n",
        "{v:6d} \n",
        "{ms},{v}\n",
        "{ms}\t{v}\t72\n",
        "{ms:6d} {v:5d}\n",
        "0 1023 {v}\r\n",
        "{odd};{v}\n",
        "ECG:{v},BPM:72\n",
        "pulse:{ms},ecg1:{v}\n",
        ">ecg:{v}\n",
        "A0 = {v}\n",
        '{{"t":{ms},"ecg":{v}}}\n',
        "{v},",
        "{v:.4e}\n",
    ],
)
def test_reads_what_sketches_print(form):
    data = printed(form) * 2 if form == "{v}," else printed(form)
    values, decoder = decode(data, size=37)
    assert values[:200] == VALUES
    assert decoder.skipped == 0


def test_skips_and_counts_boot_garbage_and_half_lines():
    boot = b"\x00\xfe\x83 ets Jan  8 2013,rst cause:2\r\nload 0x4010f000, len 1384\r\nReady\r\n12\r\n"
    values, decoder = decode(boot + printed("{v}\r\n") + b"BPM: 72\r\n5\xff1\r\n51")
    assert values == VALUES
    assert decoder.skipped == 7


def test_the_ecg_is_picked_from_signals_on_lines_of_their_own():
    assert decode(printed(">time:{ms}\n>ecg:{v}\n"))[0] == VALUES
    assert decode(printed(">ecg:{ms}\n>raw:{v}\n"), ("raw",))[0] == VALUES


def test_a_countdown_before_a_pause_is_not_the_signal():
    decoder = TextDecoder()
    assert decoder.feed(b"".join(b"Starting in %d\n" % n for n in range(10))) + decoder.flush() == []
    assert decoder.feed(printed("{v}\n")) == [(value,) for value in VALUES]


def test_a_short_first_line_that_fits_the_signal_is_kept():
    assert decode(b"98\n101\n104\n103\n99\n")[0] == [98, 101, 104, 103, 99]


@pytest.mark.parametrize("mark", [b"!", b"nan", b"Leads off!", b"LEAD_OFF"])
def test_lead_off_is_a_missing_sample(mark):
    values, _ = decode(printed("{v}\n") + (mark + b"\n") * 3 + b"510\n")
    assert values == [*VALUES, None, None, None, 510]


def test_lead_off_in_a_column():
    assert decode(printed("{ms},{v}\n") + b"1800,!\n")[0] == [*VALUES, None]


def test_lead_off_from_the_start_is_not_held_back():
    assert TextDecoder().feed(b"!\n" * 64) == [None] * 64


def test_columns_by_title_and_number():
    data = b"time,raw,smooth\n" + printed("{ms},{odd},{v}\n")
    assert decode(data, ("raw",))[0] == [0, 1] * 100
    assert decode(data, ("2",))[0] == VALUES
    with pytest.raises(EcgError, match="--lead takes"):
        decode(data, ("II",))


@pytest.mark.parametrize(
    ("text", "scale"), [(b"512", 1), (b"0.12", 1000), (b"-0.00012", 10**5), (b"8000000.25", 1)]
)
def test_scale_keeps_the_decimals_that_fit(text, scale):
    assert decode((text + b"\n") * 10)[1].layout.scale == scale


def test_an_endless_line_is_one_skip_and_is_not_stored():
    decoder = TextDecoder()
    decoder.feed(printed("{v}\n"))
    for _ in range(50):
        assert decoder.feed(b"7" * MAX_LINE_BYTES) == []
    assert decoder.feed(b"\n505\n") == [(505,)]
    assert decoder.skipped == 1


@given(
    st.lists(st.sampled_from([b"512", b"-3", b"1.5", b"!", b"\n", b"\r\n", b",", b" ", b"\xff", b"e"])),
    st.data(),
)
def test_any_cut_of_any_text_gives_the_same_rows(pieces, data):
    text = b"".join(pieces) * 20
    size = data.draw(st.integers(1, 50))
    if b"\n" in text:
        assert decode(text, size=size)[0] == decode(text)[0]


@given(st.binary(max_size=300))
def test_noise_before_the_samples_is_survived(noise):
    assert decode(noise + b"\n" + printed("{v}\n"))[0][-199:] == VALUES[1:]
