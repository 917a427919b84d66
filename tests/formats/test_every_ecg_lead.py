"""`--lead all-ecg`, by which the whole analysis takes a file's ECG leads and nothing else."""

import numpy as np
import pytest

import ecgtools
from ecgtools.errors import EcgError
from ecgtools.formats.leads import ALL_ECG, choose_leads
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.stream import demo
from tests.support import parse, run, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
ECG = signal_of(demo())[:3000]
BREATH = np.rint(300 * np.sin(np.arange(3000) / 200))
FLAG = np.arange(3000) // 700 % 2


@pytest.mark.parametrize(
    "header, columns, names",
    [
        ("bpm,ecg", [FLAG + 70, ECG], ["ecg"]),
        ("IR Count,Raw ECG,Raw ECG (mV)", [BREATH, ECG, ECG / 200], ["Raw ECG"]),
        ("ECG HR,I,II,resp", [FLAG + 70, ECG, -ECG, BREATH], ["I", "II"]),
        ("ax,lo,signal", [BREATH, FLAG, ECG], ["signal"]),
        ("x,y,z,ch1", [BREATH, -BREATH, FLAG, ECG], ["ch1"]),
        ("", [FLAG, BREATH, ECG], ["ECG"]),
        ("", [ECG, FLAG, -ECG], ["signal 0", "signal 1"]),
    ],
)
def test_columns(tmp_path, header, columns, names):
    np.savetxt(tmp_path / "x.csv", np.column_stack(columns), "%g", ",", header=header, comments="")
    stream = list(fetch(tmp_path / "x.csv", leads=ALL_ECG, fs=360))
    assert [lead["name"] for lead in stream[0]["leads"]] == names
    assert abs(np.corrcoef(signal_of(stream), ECG)[0, 1]) > 0.999


def test_channels():
    assert choose_leads(["RESP", "II", "V", "PLETH", "ECG 2"], ALL_ECG, "x", [25, 250, 250, 250, 50]) == [
        1,
        2,
    ]
    with pytest.raises(EcgError, match="no signal is an ECG"):
        choose_leads(["EEG Fpz", "SpO2"], ALL_ECG, "x")


def test_variables_that_could_each_be_the_ecg_are_listed(tmp_path):
    np.savez(tmp_path / "x.npz", a=-ECG, b=ECG, fs=360)
    with pytest.raises(EcgError, match="cannot tell which variable"):
        ecgtools.analyze_record(tmp_path / "x.npz")


def test_among_variables_with_neutral_names_the_shape_chooses(tmp_path):
    np.savez(tmp_path / "x.npz", a=BREATH, b=ECG, fs=360)
    assert np.array_equal(signal_of(list(fetch(tmp_path / "x.npz", leads=ALL_ECG))), ECG)


def test_a_list_of_peaks_is_no_rival_to_the_signal(tmp_path):
    np.savez(tmp_path / "x.npz", a=np.arange(0, 3000, 100), b=ECG, fs=360)
    assert np.array_equal(signal_of(list(fetch(tmp_path / "x.npz"))), ECG)


def test_a_list_of_intervals_goes_through_the_whole_analysis(tmp_path):
    (tmp_path / "rr.txt").write_text("RR\n" + "790\n810\n" * 40 + "4000\n" + "790\n810\n" * 40)
    result = ecgtools.analyze_record(tmp_path / "rr.txt")
    assert len(result.beats) == 162 and "pause" in result.summary["findings"]
    done = run("ecg-analyze rr.txt --only summary -o r.html -o beats.csv", cwd=tmp_path)
    assert parse(done.stdout)[0]["findings"] == result.summary["findings"]
