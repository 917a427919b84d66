"""The formats of ECG machines, and what they share with EDF and WFDB."""

import gzip
import re
from datetime import time

import edfio
import numpy as np
import pytest

from ecgtools.errors import EcgError
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import MISSING
from tests.formats import exports
from tests.formats.exports import LEADS, PATIENT, saved
from tests.formats.lab_exports import fhir
from tests.formats.resting_exports import atc, philips, scp
from tests.support import parse, run, signal_of

DEVICES = exports.DEVICES | {"scp": scp, "philips": philips, "atc": atc, "fhir": fhir}


def microvolts(stream):
    return np.column_stack(
        [
            (signal_of(stream, index) - lead["baseline"])
            / lead["gain"]
            * 1000
            * MILLIVOLTS_PER_UNIT[lead["units"]]
            for index, lead in enumerate(stream[0]["leads"])
        ]
    )


def edf(leads=LEADS, **more):
    signals = [
        edfio.EdfSignal(
            lead.astype(float), 250, label=name, physical_dimension="uV", physical_range=(-32768, 32767)
        )
        for name, lead in zip(("I", "II"), leads.T, strict=True)
    ]
    return saved(edfio.Edf(signals, **more).write)


@pytest.mark.parametrize("kind", DEVICES)
def test_the_strip_with_its_names_units_and_start(read, kind):
    stream = read(DEVICES[kind](), name="unnamed", leads=("all",))
    assert stream[0]["fs"] == 250 and [lead["name"] for lead in stream[0]["leads"]] == ["I", "II"]
    assert stream[0].get("started") == (None if kind == "biopac" else "2024-03-09T22:30:05")
    assert PATIENT not in str(stream[0]) and not read.said
    np.testing.assert_allclose(microvolts(stream), LEADS, atol=1e-9)
    part = read(gzip.compress(DEVICES[kind]()), leads=("ii",), start_s=1, stop_s=2)
    np.testing.assert_allclose(microvolts(part), LEADS[250:500, 1:], atol=1e-9)


@pytest.mark.parametrize("kind", DEVICES)
def test_from_a_pipe(kind):
    np.testing.assert_allclose(
        microvolts(parse(run("ecg-fetch -", DEVICES[kind]()).stdout)), LEADS[:, :1], atol=1e-9
    )


@pytest.mark.parametrize("kind", DEVICES)
def test_a_truncated_file_is_an_error(read, kind):
    with pytest.raises(EcgError, match="copy it again"):
        read(DEVICES[kind]()[:-1000])


@pytest.mark.parametrize("make", [*DEVICES.values(), edf])
def test_a_dead_first_lead_is_passed_over_unless_asked_for(read, make):
    content = make(LEADS * [0, 1])
    assert read(content)[0]["leads"][0]["name"] == "II" and "'I' is flat" in read.said
    assert read(content, leads=("0",))[0]["leads"][0]["name"] == "I"


def test_wfdb_with_a_folder_in_its_name_and_a_dead_first_lead(read, tmp_path):
    (LEADS * [0, 1]).astype("<i2").tofile(tmp_path / "7.dat")
    lines = [
        f"out/7 2 250 {len(LEADS)}",
        *(f"out/7.dat 16 1000/mV 16 0 0 0 0 {name}" for name in ("I", "II")),
    ]
    np.testing.assert_allclose(microvolts(read("\n".join(lines), name="7.hea")), LEADS[:, 1:])


def test_ishne_lead_faults_and_both_ways_of_counting(read):
    faulty = LEADS.copy()
    faulty[5:9] = -32768
    assert np.flatnonzero(signal_of(read(exports.ishne(faulty, LEADS.size))) == MISSING).tolist() == [
        5,
        6,
        7,
        8,
    ]


def test_the_dicom_file_that_pydicom_ships():
    from pydicom import dcmread
    from pydicom.data import get_testdata_file

    path = get_testdata_file("waveform_ecg.dcm", download=False)
    stream = list(fetch(path, leads=("all",)))
    assert [lead["name"] for lead in stream[0]["leads"]][:7] == ["I", "II", "III", "aVR", "aVL", "aVF", "V1"]
    np.testing.assert_allclose(microvolts(stream), dcmread(path).waveform_array(0))


@pytest.mark.parametrize(
    ("at", "stray"),
    [(1, b"\xa0"), (1, b"\0" * 7), (20, b"\n"), (187, b"\0junk"), (243, b"\xff"), (257, b"\0x")],
)
def test_edf_with_stray_bytes_in_its_header(read, at, stray):
    content = bytearray(edf())
    content[at : at + len(stray)] = stray
    stream = read(bytes(content), leads=("all",))
    assert stream[0]["leads"][0]["name"] == "I"
    np.testing.assert_allclose(microvolts(stream), LEADS, atol=1e-6)


def test_edf_plus_keeps_the_fraction_of_its_start(read):
    assert read(edf(starttime=time(22, 30, 5, 250_000), annotations=()))[0]["started"] == "22:30:05.250000"


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"%PDF-1.4", "PDF"),
        (bytes(range(16)) + b"SCPECG" + bytes(99), "SCP-ECG"),
        ('<?xml version="1.0"?><restingecgdata/>'.encode("utf-16"), "Philips"),
        (b'<?xml version="1.0"?><gpx/>', "neither HL7"),
        (b'<!DOCTYPE a [<!ENTITY e SYSTEM "secret">]><RestingECG>&e;</RestingECG>', "entities"),
        (b"<RestingECG>" + b"<a/>" * 500_001, "500,000 XML elements"),
        (exports.muse().replace(b"Rhythm", b"Median"), "no rhythm strip"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_format(read, content, words):
    with pytest.raises(EcgError, match=words):
        read(content)


def test_a_missing_library_gives_the_command(tmp_path):
    (tmp_path / "x.dcm").write_bytes(exports.dicom())
    (tmp_path / "pydicom.py").write_text("raise ModuleNotFoundError(name='pydicom')")
    done = run("ecg-fetch x.dcm", cwd=tmp_path, code=1, PYTHONPATH=tmp_path)
    assert re.search(r"need pydicom.*pip install 'ecg-toolbox\[formats\]'", done.stderr)
