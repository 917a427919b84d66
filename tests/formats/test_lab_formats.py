"""BrainVision, FIF, EEGLAB and XDF, with their markers."""

import gzip

import edfio
import mne
import numpy as np
import pytest

from ecgtools.errors import EcgError, EcgWarning
from ecgtools.sources.catalog import find_recordings, recording_files
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import MISSING
from tests.formats import lab_exports as lab
from tests.formats.exports import LEADS, PATIENT, zipped
from tests.formats.lab_exports import EVENTS, brainvision, eeglab, eeglab_73, eeglab_fields, fif, mne_raw, xdf
from tests.formats.test_device_formats import edf, microvolts
from tests.support import of_type, parse, run, signal_of

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
MARKED = {"annotators": ("events",)}
ECG = LEADS[:, 1:]
STAMPS = 900 + np.arange(len(LEADS)) / 250
ENTITY = (6, b'<!DOCTYPE info [<!ENTITY e "1">]><info>&e;</info>')
SINGLE_FILES = {
    "fif": fif,
    "fif.gz": lambda: gzip.compress(fif()),
    "fif that starts late": lambda: fif(mne_raw(first=2500)),
    "fif that starts late, with a date": lambda: fif(mne_raw(first=2500, dated=True)),
    "eeglab": eeglab,
    "eeglab 2021": lambda: eeglab(wrapped=False),
    "eeglab 7.3": eeglab_73,
    "eeglab 2021 in 7.3": lambda: eeglab_73(wrapped=False),
}


def events(stream):
    marks = of_type(stream, "annotation")
    assert {mark["symbol"] for mark in marks} <= {'"'}
    return [(mark["t"], mark["aux"], mark.get("duration", 0)) for mark in marks]


def gaps(stream):
    """The first missing sample of each, and the one after its last."""
    return np.flatnonzero(np.diff(signal_of(stream) == MISSING, prepend=False, append=False)).tolist()


def until_the_error(path, words):
    stream = []
    with pytest.raises(EcgError, match=words):
        for message in fetch(path):
            stream.append(message)
    return stream


@pytest.mark.parametrize("kind", SINGLE_FILES)
def test_the_channel_whose_type_is_ecg_and_the_markers(read, kind):
    stream = read(SINGLE_FILES[kind](), "x.dat", leads=("all-ecg",), **MARKED)
    assert stream[0]["fs"] == 250 and stream[0]["leads"][0]["name"] in ("ECG BIO003", "ECG EXT1")
    assert stream[0].get("started") == ("2024-03-09T22:30:15+00:00" if "date" in kind else None)
    np.testing.assert_allclose(microvolts(stream), ECG, atol=1e-3)
    assert events(stream) == EVENTS and PATIENT not in str(stream) and not read.said


@pytest.mark.parametrize("make", [fif, eeglab, xdf])
def test_from_a_pipe_and_without_markers_unless_asked(make):
    stream = parse(run("ecg-fetch -", make()).stdout)
    np.testing.assert_allclose(microvolts(stream), ECG, atol=1e-3)
    assert not of_type(stream, "annotation")


def test_edf_takes_the_same_route_and_keeps_durations_when_written(read, tmp_path):
    content = edf(annotations=[edfio.EdfAnnotation(t, length or None, label) for t, label, length in EVENTS])
    assert events(read(content, "x.edf", **MARKED)) == EVENTS and not read.said
    run("ecg-fetch --ann events x.edf | ecg-convert -o y.edf", cwd=tmp_path)
    assert events(list(fetch(tmp_path / "y.edf", **MARKED))) == EVENTS


def test_an_event_in_force_at_from_is_carried(read):
    stream = read(fif(), start_s=3, **MARKED)
    assert events(stream) == [(3, "task, hard", 2), (5, "ping", 0)]
    assert [mark.get("carried") for mark in of_type(stream, "annotation")] == [True, None]


@pytest.mark.parametrize("order", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("coding", ["INT_16", ">INT_16", "INT_32", "IEEE_FLOAT_32", "ASCII"])
def test_brainvision(tmp_path, coding, order):
    path = brainvision(tmp_path, coding=coding, order=order)
    stream = list(fetch(path, **MARKED))
    np.testing.assert_allclose(microvolts(stream), ECG)
    assert events(stream) == EVENTS and stream[0]["started"] == "2024-03-09T22:30:05"
    if coding not in (">INT_16", "ASCII"):
        np.testing.assert_allclose(
            mne.io.read_raw_brainvision(path, verbose="error").get_data().T * 1e6, LEADS
        )


@pytest.mark.parametrize(("stamp", "lost_s"), [(",20240309223019000000", 10), ("", 1)])
def test_a_pause_of_the_brainvision_recorder_is_a_gap(tmp_path, stamp, lost_s):
    stream = list(fetch(brainvision(tmp_path, more=[f"New Segment,,1001,1,0{stamp}"]), **MARKED))
    assert gaps(stream) == [1000, 1000 + 250 * lost_s]
    assert events(stream) == [(0, "rest", 2), (2, "task, hard", 3 + lost_s), (5 + lost_s, "ping", 0)]


def test_a_brainvision_set_is_one_recording_by_any_of_its_files_even_if_renamed_or_linked(tmp_path):
    (store := tmp_path / "store").mkdir()
    (folder := tmp_path / "in").mkdir()
    brainvision(store)
    for number, path in enumerate(list(store.iterdir())):
        (folder / f"w{path.suffix}").symlink_to(path.rename(store / str(number)))
    others = []
    (recording,) = find_recordings([folder], lambda *other: others.append(other))
    assert set(recording_files(recording)) == set(folder.iterdir()) and not others
    for source in (folder, folder / "w.eeg", folder / "w.vmrk"):
        assert events(list(fetch(source, annotators=("vmrk",)))) == EVENTS


def test_brainvision_without_its_markers_is_read_with_a_warning(tmp_path):
    path = brainvision(tmp_path)
    (tmp_path / "v.vmrk").write_text("")
    with pytest.warns(EcgWarning, match="marker file is missing or empty"):
        np.testing.assert_allclose(microvolts(list(fetch(path))), ECG)


def test_no_output_replaces_a_companion_file(tmp_path):
    brainvision(tmp_path)
    before = (tmp_path / "v.eeg").read_bytes()
    (tmp_path / "out.csv").symlink_to("v.eeg")
    assert "out.csv" in run("ecg-analyze v.vhdr -o out.csv", cwd=tmp_path, code=1).stderr
    assert (tmp_path / "v.eeg").read_bytes() == before


@pytest.mark.parametrize("name", ["../v.eeg", "{}/v.eeg"])
def test_a_header_names_no_file_outside_its_folder(tmp_path, name):
    header, name = brainvision(tmp_path).read_bytes(), name.format(tmp_path)
    (inner := tmp_path / "in").mkdir()
    (inner / "a.vhdr").write_bytes(header.replace(b"=v.eeg", b"=" + name.encode()))
    (inner / "b.vhdr").write_bytes(
        header.replace(b"=v.eeg", b"=v.dat").replace(b"=v.vmrk", b"=" + name.encode())
    )
    (inner / "v.dat").write_bytes(bytes(400))
    (inner / "c.set").write_bytes(eeglab(eeglab_fields() | {"data": name}))
    for file in ("a.vhdr", "b.vhdr", "c.set"):
        assert not until_the_error(inner / file, "must stay inside its folder")


def test_brainvision_with_its_samples_cut_short_missing_or_in_an_archive(tmp_path):
    path, samples = brainvision(tmp_path), tmp_path / "v.eeg"
    (tmp_path / "x.zip").write_bytes(zipped({file.name: file.read_bytes() for file in tmp_path.iterdir()}))
    until_the_error(tmp_path / "x.zip", "unpack")
    samples.write_bytes(samples.read_bytes()[:4003])
    np.testing.assert_allclose(microvolts(until_the_error(path, "truncated after 1000")), ECG[:1000])
    samples.unlink()
    until_the_error(path, "needs v.eeg")


@pytest.mark.parametrize("make", [eeglab, eeglab_73])
def test_eeglab_with_its_samples_in_a_file_of_their_own_and_a_part_cut_out(tmp_path, make):
    fields = eeglab_fields(more=[("boundary", 1000.5, 500.0), (7.0, 1376.0, np.empty(0))])
    (tmp_path / "x.set").write_bytes(make(fields | {"data": "its old name.fdt"}))
    (tmp_path / "x.fdt").write_bytes(LEADS.astype("<f4").tobytes())
    stream = list(fetch(tmp_path, **MARKED))
    assert gaps(stream) == [1000, 1500] and events(stream)[2:] == [(7, "ping", 0), (7.5, "7", 0)]
    np.testing.assert_allclose(microvolts(stream)[1500:], ECG[1000:])
    (tmp_path / "x.fdt").write_bytes(LEADS[:900].astype("<f4").tobytes())
    assert len(signal_of(until_the_error(tmp_path / "x.set", "truncated after 900"))) == 900


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: eeglab(eeglab_fields() | {"trials": 3.0}), "cut into epochs"),
        (lambda: fif(mne.EvokedArray(LEADS.T, mne_raw().info), "x-ave.fif"), "no continuous recording"),
        (lambda: fif()[:-3000], "truncated"),
        (lambda: xdf([*lab.xdf_stream("s", "ECG", 250, ECG, STAMPS), ENTITY]), "EntitiesForbidden"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, make, words):
    with pytest.raises(EcgError, match=words):
        read(make())


def test_fif_triggers_skips_and_joins(read):
    codes = np.zeros(len(LEADS))
    codes[750:760] = 5
    raw = mne_raw(np.column_stack([ECG, codes]), ("ECG", "STI 014"), ("ecg", "stim"), first=100)
    raw.annotations.append(raw.first_time + 1, 1, "BAD_ACQ_SKIP")
    stream = read(fif(mne.concatenate_raws([raw.copy(), raw], verbose="error")), **MARKED)
    assert gaps(stream) == [250, 500, 1500, 1750, 2000, 2250]
    assert [t for t, label, _ in events(stream) if label == "5"] == [3, 10]


def test_a_split_fif_is_one_recording(tmp_path):
    leads = np.tile(LEADS, (90, 1))
    mne_raw(leads).save(tmp_path / "ab_raw.fif", split_size="1.5MB", buffer_size_sec=60, verbose="error")
    first, *later = sorted(tmp_path.iterdir(), reverse=True)
    assert later and len(list(find_recordings([tmp_path]))) == 1
    np.testing.assert_allclose(microvolts(list(fetch(tmp_path))), leads[:, 1:], atol=1e-3)
    first.write_bytes(first.read_bytes().replace(b"ab_raw-1.fif", b"../raw-1.fif"))
    until_the_error(first, "must stay inside its folder")


def test_xdf_puts_markers_on_the_clock_of_the_ecg(read):
    stream = read(xdf(), leads=("all-ecg",), **MARKED)
    assert stream[0]["fs"] == 250 and not read.said
    np.testing.assert_allclose(microvolts(stream), ECG)
    assert events(stream) == [(t, label, 0) for t, label, _ in EVENTS]


def test_xdf_keeps_the_last_marker_before_the_ecg_starts(read):
    marks = lab.xdf_stream("m", "Markers", 0, [["setup"], ["rest"]], [800, 899.9])
    assert events(read(xdf(marks, lab.xdf_stream("s", "ECG", 250, ECG, STAMPS)), **MARKED)) == [
        (0, "rest", 0)
    ]


@pytest.mark.parametrize(("jitter_s", "lost"), [(0, 3), (0, 250), (0.03, 0), (0.03, 250)])
def test_xdf_shows_a_drop_out_but_not_jitter_or_a_delay(read, jitter_s, lost):
    fs, index = 250.2, np.arange(15_000)
    stamps = 900 + (index + lost * (index >= 7000)) / fs
    stamps += np.repeat(np.random.default_rng(0).normal(0, jitter_s, 300), 50)
    stamps[3000:3200] = np.maximum(stamps[3000:3200], stamps[3200] - 0.01 * bool(jitter_s) - (not jitter_s))
    ecg = lab.xdf_stream("Strap", "ECG", 250, np.tile(ECG, (10, 1)), stamps)
    stream = read(xdf(ecg, lab.xdf_stream("m", "Markers", 0, [["late"]], [950.0])), **MARKED)
    assert gaps(stream) == pytest.approx([7000, 7000 + lost] * bool(lost), abs=400 * jitter_s)
    assert stream[0]["fs"] == pytest.approx(fs, abs=0.001 + 10 * jitter_s)
    assert events(stream)[0][0] == pytest.approx(50, abs=0.004 + jitter_s)


def test_xdf_streams_of_two_people_stay_apart(read):
    content = xdf(
        lab.xdf_stream("Gaze", "Gaze", 50, LEADS, 900 + np.arange(1500) / 50, ("left", "right")),
        lab.xdf_stream("Left", "ECG", 250, LEADS[:, :1], STAMPS),
        lab.xdf_stream("Right", "ECG", 0, ECG, STAMPS),
    )
    headers = of_type(read(content, "x.xdf", leads=("all-ecg",)), "header")
    assert [(h["record"], h["fs"], len(h["leads"])) for h in headers] == [("x/2", 250, 1), ("x/3", 250, 1)]
    np.testing.assert_array_equal(signal_of(read(content, leads=("Right",))), ECG[:, 0])


def test_xdf_from_a_recorder_that_crashed_goes_as_far_as_it_can(tmp_path):
    (tmp_path / "x.xdf").write_bytes(xdf()[:-2000])
    np.testing.assert_allclose(microvolts(until_the_error(tmp_path / "x.xdf", "truncated")), ECG[:1300])
