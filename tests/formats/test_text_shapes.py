"""Text whose rows are not one sample each: packets, JSON, several leads or devices, and printed values."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from ecgtools.errors import EcgError
from ecgtools.formats.text import decoding
from ecgtools.stream.messages import MISSING
from ecgtools.stream.records import records
from tests.formats.exports import LEADS
from tests.formats.test_text_reading import ADC, UV, N, T, table
from tests.support import of_type, parse, run, signal_of

I, II = (lead.tolist() for lead in LEADS.T)  # noqa: E741
PACKETS = [(1000 + 4 * at, I[at : at + 20]) for at in range(0, N, 20)]
FRAME = pd.DataFrame({"time": T, "ecg": UV})


def lines(rows, header=""):
    return "".join(f"{row}\n" for row in [header] * bool(header) + list(rows))


def joined(values, mark=","):
    return mark.join(map(str, values))


def packet_files(packets):
    nested = [{"ecg": {"Timestamp": t, "Samples": s}} for t, s in packets]
    motion = [{"acc": {"Timestamp": t, "Samples": s * 2}} for t, s in packets]
    return {
        "nested": json.dumps({"user": {"name": "Roe"}, "data": motion + nested}, indent=1),
        "lines": lines(json.dumps({"time_ms": t, "battery": 80, "samples": s}) for t, s in packets),
        "wide": lines(
            (f"{t},{joined(s)},80" for t, s in packets), f"ms,{joined(f's{i}' for i in range(20))},batt"
        ),
        "wide, unnamed": lines(f"{t},{joined(s)}" for t, s in packets),
        "wide, quoted": lines(joined(f'"{v}"' for v in (t, *s)) for t, s in packets),
        "lists below units": lines((f'{t};"{s}"' for t, s in packets), "time;ecg\nms;uV"),
        "quoted lists": lines((f'{t};"{s}"' for t, s in packets), "timestamp;ecg"),
        "bare lists": lines(f"{t},{s}" for t, s in packets),
        "spaces": lines((f'{t},"{joined(s, " ")}"' for t, s in packets), "time,data"),
    }


WITH_RATE = {
    **packet_files(PACKETS),
    **{orient: FRAME.to_json(orient=orient) for orient in ("records", "columns", "split", "values", "index")},
    "arrays": json.dumps({"version": 2, "t": T.tolist(), "y": I}, indent=1),
    "leads": json.dumps({"meta": {"sampleRate": 250}, "leads": {"I": I, "II": II}}),
    "named leads": json.dumps({"fs": 250, "leads": [{"name": "I", "data": I}, {"name": "II", "data": II}]}),
    "a row of times": lines([f"time,{joined(T)}", f"ECG,{joined(I)}"]),
    "a recording a row": lines([f'2024-03-09 10:00:00,Roe,"{I}",250'], "date,name,signal,frequency"),
    "tuples": lines(zip(T.tolist(), I, strict=True)),
}
WITHOUT_RATE = {
    "bytes": lines(f"{v}\r\n".encode() for v in I),
    "bytes, cut anywhere": lines(lines(I).encode()[at : at + 7] for at in range(0, len(lines(I)), 7)),
    "stripped bytes": lines(str(v).encode() for v in I),
    "scalars": str(list(UV)),
    "array": np.array2string(UV, threshold=N),
    "array's repr": f"array({np.array2string(UV, threshold=N, separator=', ')}, dtype=int16)",
    "lists": lines(s for _, s in PACKETS),
    "hexadecimal": lines(f"{v & 0xFFFFFFFF:X}" for v in I),
    "0x": lines(f"{i},0x{v & 0xFFFF:04x}" for i, v in enumerate(I)),
    "rows": lines([joined(I), joined(II)]),
    "pandas rows": pd.DataFrame(LEADS.T).to_csv(),
    "nested lists": json.dumps([I, II]),
}


@pytest.fixture(params=["short", "long"])
def any_length(request, monkeypatch):
    """Text that goes on beyond its head takes other paths."""
    if request.param == "long":
        monkeypatch.setattr(decoding, "HEAD_BYTES", 5000)
        monkeypatch.setattr(decoding, "CHUNK_BYTES", 700)


@pytest.mark.parametrize("shape", [*WITH_RATE, *WITHOUT_RATE])
def test_shapes(read, any_length, shape):
    stream = read(WITH_RATE[shape]) if shape in WITH_RATE else read(WITHOUT_RATE[shape], fs=250)
    assert stream[0]["fs"] == 250 and "Roe" not in str(stream[0])
    np.testing.assert_array_equal(signal_of(stream), UV)


@pytest.mark.parametrize("shape", packet_files(PACKETS))
def test_a_lost_packet_is_a_gap(read, shape):
    stream = read(packet_files(PACKETS[:30] + PACKETS[32:])[shape])
    np.testing.assert_array_equal(signal_of(stream), np.where((T >= 2.4) & (T < 2.56), MISSING, UV))


@pytest.mark.parametrize("shape", ["lines", "quoted lists"])
def test_a_cut_last_packet_costs_only_itself(read, shape):
    np.testing.assert_array_equal(signal_of(read(packet_files(PACKETS)[shape][:-30])), UV[:-20])
    assert read.said.count("mangled packets") == 1


def test_packets_of_any_length_stamped_at_their_end(read):
    ends = np.cumsum(np.random.default_rng(0).integers(5, 40, 60)).tolist()
    rows = ({"t": 4 * end, "ecg": I[start:end]} for start, end in zip([0, *ends], ends, strict=False))
    stream = read(lines(map(json.dumps, rows)))
    assert stream[0]["fs"] == 250 and signal_of(stream).tolist() == I[: ends[-1]]


def taking_turns(header, first, second, row="{t:.3f},{key},{v}"):
    pairs = [(first, I), (second, II)]
    return lines((row.format(t=T[i], key=key, v=lead[i]) for i in range(N) for key, lead in pairs), header)


def in_blocks(header, first, second):
    return lines(
        (f"{T[i]:.3f},{key},{lead[i]}" for key, lead in [(first, I), (second, II)] for i in range(N)), header
    )


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (taking_turns("time,lead,uV", "I", "II"), ["I", "II"]),
        (in_blocks("time,lead,uV", "I", "II"), ["I", "II"]),
        (taking_turns("time,channel,uV", 1, 2), ["lead 1", "lead 2"]),
        (taking_turns("", 1, 2), ["lead 1", "lead 2"]),
        (taking_turns("t,where,ecg", "left", "right"), ["left", "right"]),
        (taking_turns("", "V1", "V2", '{{"t": {t:.3f}, "lead": "{key}", "v": {v}}}'), ["V1", "V2"]),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_column_that_names_a_lead_makes_leads(read, any_length, text, names):
    stream = read(text, leads=("all",))
    assert stream[0]["fs"] == 250 and [lead["name"] for lead in stream[0]["leads"]] == names
    assert [signal_of(stream, index).tolist() for index in (0, 1)] == [I, II]
    assert signal_of(read(text)).tolist() == I


def test_leads_stay_in_step_when_one_starts_late(read):
    rows = taking_turns("time,lead,uV", "I", "II").splitlines()
    stream = read(
        lines(row for at, row in enumerate(rows) if not (at < 11 and ",II," in row)), leads=("all",)
    )
    assert signal_of(stream, 1).tolist() == [MISSING] * 5 + II[5:]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (taking_turns("time,device,ecg", 1, 2), ["1", "2"]),
        (taking_turns("", 7, 8, "t={t:.3f} device={key} ecg={v}"), ["7", "8"]),
        (in_blocks("time,subject_id,ecg", "s01", "s02"), ["s01", "s02"]),
        (in_blocks("time,patient,ecg", "Jane Roe", "John Roe"), ["1", "2"]),
        (
            lines([f'2024-03-09 10:00:00,"{I}",250', f'2024-03-10 10:00:00,"{II}",250'], "date,signal,fs"),
            ["1", "2"],
        ),
        (
            json.dumps({"readings": [{"waveformSamples": s, "samplingFrequencyHz": 250} for s in (I, II)]}),
            ["1", "2"],
        ),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_column_that_names_a_device_or_subject_makes_recordings(read, any_length, text, names):
    found = [(record.name, record.fs, signal_of(record).tolist()) for record in records(read(text))]
    assert found == [(f"x/{name}", 250, lead) for name, lead in zip(names, (I, II), strict=True)]


@pytest.mark.parametrize("mangled", ["about 0.000,I,-299", "0.000,I?,-299"])
def test_a_mangled_row_costs_only_itself(read, mangled):
    header, _, *rows = taking_turns("time,lead,uV", "I", "II").splitlines()
    stream = read(lines([mangled, *rows], header), leads=("I", "II"))
    assert [signal_of(stream, index).tolist() for index in (0, 1)] == [[MISSING, *I[1:]], II]


def test_the_device_is_no_signal(read):
    assert [
        lead["name"] for lead in read(taking_turns("t,device,ecg", 1, 2), leads=("all",))[0]["leads"]
    ] == ["ecg"]


def test_recordings_in_a_pipe_and_in_a_screening(tmp_path):
    text = taking_turns("time,device,ecg", "a", "../b").encode()
    assert len(of_type(parse(run("ecg-fetch -", text).stdout), "header")) == 2
    (tmp_path / "x.csv").write_bytes(text)
    run("ecg-screen x.csv -o deep/out", cwd=tmp_path, code=None)
    found = [path for path in tmp_path.rglob("*.ndjson") if "alerts" not in path.name]
    assert len(found) == 2 and all(path.is_relative_to(tmp_path / "deep/out") for path in found)


def test_rows_that_take_turns_without_a_key_get_a_warning(read):
    read(lines(LEADS.ravel()), fs=500)
    assert "two signals took turns" in read.said


def test_a_signal_called_sensor_or_lead_is_no_key(read):
    for header in ("time,sensor", "time,lead"):
        np.testing.assert_array_equal(signal_of(read(table(header, "{t:.3f},{adc}"))), ADC)


def test_all_signals_keep_their_names_and_units(read):
    header = read(table("II (mV),resp,ABP (mmHg)", "{mv},{slow},{noise}"), fs=250, leads=("all",))[0]
    assert [(lead["name"], lead["units"]) for lead in header["leads"]] == [
        ("II", "mV"),
        ("resp", "adu"),
        ("ABP", "mmHg"),
    ]


def test_a_dead_first_lead(read):
    assert signal_of(read(table("t,I,resp,II", "{t:.3f},0,{slow},{uv}"))).tolist() == I


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (str(np.arange(9999) % 77), "left most samples out"),
        (lines(f"{i},{v:X}" for i, v in enumerate(ADC)), "hexadecimal"),
        (json.dumps({"name": "Roe", "scores": [1, 2, 3]}), "no list of samples"),
        (WITH_RATE["nested"][:-99], "not valid JSON"),
        ('{"a":' * 99_999, "not valid JSON"),
        (gzip.compress(lines(ADC).encode() + b"\n" * 20_000_000), "200 times its size"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusals_name_the_cause(read, content, words):
    with pytest.raises(EcgError, match=words):
        read(content, fs=250)


def test_comments_above_json(read):
    packets = [json.dumps({"time": 80 * i, "ecg": ADC[20 * i : 20 * i + 20].tolist()}) for i in range(20)]
    for text in (lines(packets), f"[{','.join(packets)}]"):
        assert signal_of(read(f"# logger 2\n// started\n{text}")).tolist() == ADC[:400].tolist()


def test_leads_as_rows_among_a_spreadsheets_padded_rows(read):
    padding = "," * (len(I) - 1)
    stream = read(lines([f"Report{padding}", joined(I), joined(II), padding]), leads=("all",), fs=250)
    assert [signal_of(stream, index).tolist() for index in (0, 1)] == [I, II]
