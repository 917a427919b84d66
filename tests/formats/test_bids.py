"""BIDS: physiological recordings with their sidecars, events, and whole data sets."""

import gzip
import json

import numpy as np
import pytest

from ecgtools.errors import EcgError
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from tests.formats.exports import LEADS
from tests.formats.lab_exports import brainvision
from tests.formats.test_channel_choice import EEG, edf
from tests.formats.test_device_formats import microvolts
from tests.formats.test_lab_formats import MARKED, events
from tests.formats.test_text_reading import MV, UV
from tests.support import parse, run

pytestmark = pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")
PHYSIO = gzip.compress("".join(f"{np.sin(n / 200):.3f}\t{mv}\t0\n" for n, mv in enumerate(MV)).encode())
SIDECAR = {"SamplingFrequency": 250.0, "StartTime": 0, "Columns": ["respiratory", "cardiac", "trigger"]}
EVENTS = "onset\tduration\ttrial_type\tvalue\n-3\t2\tearly\t1\n-2\t3\trest\t2\n1.5\tn/a\tn/a\t3\n"


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        text = json.dumps(content) if isinstance(content, dict) else content
        (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / next(iter(files))


def test_sidecars_are_inherited_and_events_count_from_the_scan(tmp_path):
    own = "sub-01/ses-a/func/sub-01_ses-a_task-x_run-1"
    path = write(
        tmp_path,
        {
            f"{own}_recording-ecg_physio.tsv.gz": PHYSIO,
            f"{own}_recording-ecg_physio.json": {"StartTime": -1, "cardiac": {"Units": "mV"}},
            f"{own}_recording-eye_physio.json": {"SamplingFrequency": 1000},
            f"{own}_events.tsv": EVENTS,
            "task-x_physio.json": SIDECAR,
            "task-y_physio.json": SIDECAR | {"SamplingFrequency": 50},
            "task-x_events.tsv": "onset\tduration\n0\t1\n",
        },
    )
    stream = list(fetch(path, leads=("all-ecg",), **MARKED))
    assert stream[0]["fs"] == 250 and stream[0]["leads"][0]["name"] == "cardiac"
    np.testing.assert_allclose(microvolts(stream)[:, 0], UV)
    assert events(stream) == [(0, "rest", 2), (2.5, "3", 0)]


@pytest.mark.parametrize(
    ("sidecar", "table", "words"),
    [
        (SIDECAR | {"Columns": ["cardiac"]}, EVENTS, "must list its 3 Columns"),
        ({"Columns": SIDECAR["Columns"]}, EVENTS, "no sampling rate"),
        ("{", EVENTS, "physio.json: not a valid"),
        (SIDECAR, EVENTS.replace("1.5", "1,5"), "'1,5' is not a time"),
        (SIDECAR, EVENTS.replace("\t", ","), "no column 'onset'"),
    ],
    ids=range(5),
)
def test_faults_in_the_files_beside_it(tmp_path, sidecar, table, words):
    files = {"sub-1_physio.tsv.gz": PHYSIO, "sub-1_physio.json": sidecar, "sub-1_events.tsv": table}
    with pytest.raises(EcgError, match=words):
        list(fetch(write(tmp_path, files), **MARKED))


def test_the_tables_of_an_eeg_give_its_ecg_and_replace_its_markers(tmp_path):
    brainvision(tmp_path, LEADS, ("E1", "E65"), more=["New Segment,,251,1,0,20240309223008000000"])
    path = (tmp_path / "v.vhdr").rename(tmp_path / "sub-1_task-x_eeg.vhdr")
    channels = "name\ttype\nE1\tEEG\nE65\tECG\n"
    write(tmp_path, {"sub-1_task-x_channels.tsv": channels, "sub-1_task-x_events.tsv": EVENTS})
    stream = list(fetch(path, **MARKED))
    assert stream[0]["leads"][0]["name"] == "E65" and events(stream) == [(0, "rest", 1), (3.5, "3", 0)]


def test_a_data_set_gives_just_its_ecgs(tmp_path):
    numbers = "onset\tvalue\n" + "".join(f"{n * 0.8 + n % 3 / 20}\t{800 + n % 7}\n" for n in range(99))
    write(
        tmp_path,
        {
            "dataset_description.json": {"Name": "x"},
            "README": "words",
            "participants.tsv": numbers,
            "participants.json": {},
            "task-x_physio.json": SIDECAR,
            "task-x_bold.json": {"SliceTiming": list(range(40))},
            "phenotype/scores.tsv": numbers,
            "derivatives/a/sub-1/sub-1_task-x_physio.tsv.gz": PHYSIO,
            "sub-1/sub-1_scans.tsv": numbers,
            "sub-1/func/sub-1_task-x_physio.tsv.gz": PHYSIO,
            "sub-1/func/sub-1_task-x_stim.tsv.gz": PHYSIO,
            "sub-1/func/sub-1_task-x_events.tsv": numbers,
            "sub-1/beh/sub-1_task-x_beh.tsv": numbers,
            "sub-1/eeg/sub-1_task-x_eeg.edf": edf({"Fp1": EEG[0], "Cz": EEG[1]}),
            "sub-1/eeg/sub-1_task-x_channels.tsv": "name\ttype\nFp1\tEEG\nCz\tEEG\n",
            "sub-1/eeg/sub-1_electrodes.tsv": numbers,
            "sub-2/func/sub-2_task-x_physio.tsv.gz": PHYSIO,
            "sub-2/func/sub-2_task-x_physio.json": {"Columns": ["respiratory", "ppg", "trigger"]},
            "sub-3/beh/sub-3_task-x_ecg.csv": "time,ecg\n"
            + "".join(f"{n / 250},{v}\n" for n, v in enumerate(MV)),
        },
    )
    done = run("ecg-analyze . --only summary", cwd=tmp_path)
    records = [summary["record"] for summary in parse(done.stdout) if summary["type"] == "summary"]
    assert records == ["sub-1/func/sub-1_task-x_physio", "sub-3/beh/sub-3_task-x_ecg"]
    assert done.stderr.count("found no ECG") == 2 and "derivatives" in done.stderr
    assert len(list(find_recordings([tmp_path / "derivatives"], options=None))) == 1
