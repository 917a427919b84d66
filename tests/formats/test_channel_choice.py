"""Which of a file's channels is the ECG, by the same rules in every format."""

import io

import edfio
import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy.signal import lfilter

import ecgtools
from ecgtools.errors import EcgError
from ecgtools.formats.leads import ALL_ECG, ecg_indices
from ecgtools.sources.fetch import fetch
from tests.formats import exports, lab_exports, test_strips
from tests.formats.exports import saved
from tests.formats.test_text_reading import UV
from tests.support import parse, run, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
ECG = np.tile(UV[:1000], 5)
T = np.arange(len(ECG)) / 250
EEG = np.rint(lfilter([9], [1, -0.95], np.random.default_rng(0).normal(size=(7, len(ECG)))))
PULSE = np.rint(900 * np.convolve((T % 0.8) * np.exp(-(T % 0.8) / 0.12), np.hanning(25), "same"))
VF = np.rint(400 * np.sin(2 * np.pi * 5 * T + 2 * np.sin(3 * T)))


def edf(channels):
    signals = [edfio.EdfSignal(values.astype(float), 250, label=name) for name, values in channels.items()]
    return saved(edfio.Edf(signals).write)


def write(kind, channels, folder):
    """The source, as `analyze_record` takes it."""
    names, values, path = list(channels), np.column_stack(list(channels.values())).astype(int), folder / "x"
    if kind == "frame":
        return pd.DataFrame(channels)
    if kind == "brainvision":
        return lab_exports.brainvision(folder, values, names)
    if kind == "wfdb":
        values.astype("<i2").tofile(folder / "x.dat")
        lines = [f"x {len(names)} 250 {len(values)}", *(f"x.dat 16 1000/mV 16 0 0 0 0 {n}" for n in names)]
        (path := folder / "x.hea").write_text("\n".join(lines))
    elif kind == "csv":
        pd.DataFrame({"time": T} | channels).to_csv(path, index=False)
    elif kind == "long csv":
        pd.DataFrame(channels).melt(var_name="channel").to_csv(path, index=False)
    elif kind == "xdf":
        path.write_bytes(lab_exports.xdf(lab_exports.xdf_stream("Amp", "", 250, values, T, names)))
    else:
        path.write_bytes(edf(channels))
    return path


@pytest.fixture(params=["edf", "wfdb", "csv", "long csv", "brainvision", "xdf", "frame"])
def chosen(request, tmp_path):
    """Gives the names of the leads that the whole analysis takes from some channels."""

    def chosen(channels):
        source = write(request.param, channels, tmp_path)
        if request.param == "frame":
            header = ecgtools.analyze_record(source, fs=250, refine=False).header
        else:
            header = next(iter(fetch(source, leads=ALL_ECG, fs=250)))
        return [lead["name"] for lead in header["leads"]]

    return chosen


@pytest.mark.parametrize(
    "names",
    [
        ("Fp1", "F3", "Cz"),
        ("EEG Fpz-Cz", "EOG horizontal", "Chin"),
        ("C3-A2", "O1-A2", "Leg"),
        ("Cz", "EXG1", "EXG2"),
        ("Thorax", "Abdomen", "Nasal"),
        ("PLETH", "RESP", "ABP"),
    ],
    ids=" ".join,
)
def test_named_channels_with_no_ecg_are_listed(chosen, names):
    with pytest.raises(EcgError, match=f"no ECG.*lead.* takes .*{'.*'.join(names)}"):
        chosen(dict(zip(names, EEG, strict=False)))


def test_many_numbered_channels_with_no_heartbeat_are_an_eeg(chosen):
    with pytest.raises(EcgError, match="no ECG"):
        chosen({f"ch{number}": np.roll(EEG[number % 7], 99 * number) for number in range(20)})


def test_among_neutral_names_the_shape_chooses(chosen):
    assert chosen({"ch1": PULSE, "ch2": EEG[0], "ch3": ECG, "ch4": -ECG // 2}) == ["ch3", "ch4"]


def test_vf_under_neutral_names_is_analysed_with_a_warning(chosen):
    with pytest.warns(ecgtools.errors.EcgWarning, match="no signal is plainly the ECG"):
        assert chosen({"ch1": PULSE, "ch2": VF}) == ["ch2"]


def test_d1_to_d3_of_a_cap_are_no_limb_leads(chosen):
    cap = dict(zip(("A1", "A2", "D1", "D2", "D3", "EXG1"), EEG, strict=False))
    assert chosen(cap | {"EXG2": ECG}) == ["EXG2"]


@pytest.mark.parametrize("name", ["PLETH", "EEG Fpz"])
def test_a_lone_channel_is_always_taken(chosen, name):
    assert len(chosen({name: PULSE})) == 1


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        ("D1 D2 D3", "D1 D2 D3"),
        ("D1 D2 D3 aVR C1 C2", "D1 D2 D3 aVR"),
        ("D1 D2 D3 D4 ECG", "ECG"),
        ("Cz D1 EKG", "EKG"),
        ("CM5 CC5 MCL1 RESP", "CM5 CC5 MCL1"),
        ("I1 I2 O1 O2 A1", "I1 I2 O1 O2 A1"),
        ("C3 C4 O1 AUX1", "AUX1"),
        ("E1 E2 E64 EXG1", "EXG1"),
    ],
)
def test_what_a_name_means_depends_on_its_company(names, leads):
    assert [names.split()[index] for index in ecg_indices(names.split())] == leads.split()


def test_the_shape_chooses_between_the_channels_of_a_wav(read):
    samples = np.column_stack([PULSE, ECG]).astype("i2")
    content = saved(lambda file: soundfile.write(file, samples, 250, format="WAV"))
    for leads in ((), ALL_ECG):
        assert [lead["name"] for lead in read(content, leads=leads)[0]["leads"]] == ["ECG 2"]


def test_the_rate_is_asked_for_before_any_shape_is_judged(read):
    with pytest.raises(EcgError, match="give it with --fs"):
        read(pd.DataFrame({"ch1": VF, "ch2": -VF}).to_csv(index=False))


def test_the_shape_chooses_in_an_edf_that_is_piped():
    content = edf({"ch1": EEG[0], "ch2": ECG})
    stream = parse(run("ecg-fetch -", content).stdout)
    np.testing.assert_array_equal(signal_of(stream), edfio.read_edf(io.BytesIO(content)).signals[1].digital)


def test_files_with_no_ecg_are_passed_over_in_a_folder(tmp_path):
    pressures = test_strips.data_set([(0, {"Left ventricle": PULSE, "Aorta": PULSE})])
    dictation = test_strips.data_set([(0, {"Dictation": VF})])
    pressures.Modality, dictation.Modality = "HD", "AU"
    names = {b"I".ljust(40, b"\0"): b"EDA100C", b"II".ljust(40, b"\0"): b"RSP100C"}
    biopac = exports.biopac()
    for old, new in reversed(names.items()):
        biopac = biopac.replace(old, new.ljust(40, b"\0"))
    files = {"a.dcm": saved(pressures.save_as), "b.dcm": saved(dictation.save_as), "c.acq": biopac}
    files |= {"d.dcm": test_strips.dicom([(0, {"Pulse": PULSE})]), "e.dcm": exports.dicom()}
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    done = run("ecg-fetch --list .", cwd=tmp_path)
    assert done.stdout == b"e\n" and done.stderr.count("no ECG") == 4
    assert run("ecg-fetch --list b.dcm", cwd=tmp_path).stdout == b"b\n"
