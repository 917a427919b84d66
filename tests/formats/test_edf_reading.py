"""EDF, EDF+ and BDF, with files that edfio writes and reads."""

import datetime
import gzip

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import MISSING
from tests.formats.test_wfdb_reading import physical, until_error
from tests.support import of_type, parse, run, signal_of

RNG = np.random.default_rng(0)
ECG, EEG = RNG.normal(0, 300, 2560), RNG.normal(0, 30, 1000)


def write(path, whole=edfio.Edf, part=edfio.EdfSignal):
    signals = [
        part(EEG, 100, label="EEG Fpz-Cz", physical_dimension="uV"),
        part(ECG, 256, label="ECG II", physical_dimension="uV", physical_range=(-2000, 3000)),
    ]
    notes = [(7.5, 2, "A good sleep"), (1, None, "V"), (2, None, "(AFIB")]
    whole(
        signals,
        patient=edfio.Patient(name="Jane_Roe", birthdate=datetime.date(1970, 1, 2)),
        recording=edfio.Recording(startdate=datetime.date(2024, 3, 9)),
        starttime=datetime.time(22, 30),
        annotations=[edfio.EdfAnnotation(*note) for note in notes],
    ).write(path)
    return path.read_bytes()


@pytest.mark.parametrize("family", ["Edf", "Bdf"])
def test_signals_at_mixed_rates_equal_edfio(tmp_path, family):
    path = tmp_path / f"x.{family.lower()}"
    write(path, getattr(edfio, family), getattr(edfio, f"{family}Signal"))
    want = getattr(edfio, f"read_{family.lower()}")(path).signals
    stream = list(fetch(path))
    assert (stream[0]["fs"], stream[0]["started"]) == (256, "2024-03-09T22:30:00")
    assert "Roe" not in str(stream) and "1970" not in str(stream[0]) and not of_type(stream, "annotation")
    np.testing.assert_allclose(physical(stream), want[1].data, atol=1e-4)
    np.testing.assert_allclose(
        physical(list(fetch(path, leads=("eeg",), start_s=2))), want[0].data[200:], atol=1e-4
    )
    until_error(fetch(path, leads=("0", "1")), "differ in rate")


def test_annotations_from_a_compressed_pipe(tmp_path):
    stream = parse(run("ecg-fetch --ann edf -", gzip.compress(write(tmp_path / "x.edf"))).stdout)
    notes = [
        (a["sample"], a["symbol"], a.get("aux"), a.get("duration")) for a in of_type(stream, "annotation")
    ]
    assert notes == [(256, "V", None, None), (512, "+", "(AFIB", None), (1920, '"', "A good sleep", 2)]
    assert len(signal_of(stream)) == len(ECG)


def test_discontinuous_records_leave_gaps(tmp_path):
    data = write(tmp_path / "x.edf")
    size = (len(data) - 1024) // 10
    data = data[:1024].replace(b"EDF+C", b"EDF+D") + data[1024 : 1024 + 3 * size] + data[1024 + 5 * size :]
    (tmp_path / "gap.edf").write_bytes(data[:236] + b"-1      " + data[244:])
    want = signal_of(fetch(tmp_path / "x.edf")).copy()
    want[768:1280] = MISSING
    np.testing.assert_array_equal(signal_of(fetch(tmp_path / "gap.edf")), want)


def test_a_truncated_file_gives_what_it_has(tmp_path):
    path = tmp_path / "x.edf"
    data = write(path)
    path.write_bytes(data[:-10])
    assert len(signal_of(until_error(fetch(path), "truncated after 9 of 10"))) == 9 * 256
    path.write_bytes(data[:300])
    until_error(fetch(path), "ends inside")


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
@given(
    st.dictionaries(
        st.integers(21, 127), st.sampled_from(["0", "-1", "", "1e308", "1e-308", "99999999", "nan", ".5"])
    )
)
def test_damaged_headers_are_read_or_refused(tmp_path, edits):
    path = tmp_path / "x.edf"
    data = bytearray(write(path))
    for field, text in edits.items():
        at = 8 * field + 4 * (field in (29, 30))
        data[at : at + 8] = text.ljust(8).encode()
    path.write_bytes(data)
    try:
        assert list(fetch(path, annotators=("edf",)))[-1]["type"] == "end"
    except EcgError as error:
        assert "\n" not in str(error)
