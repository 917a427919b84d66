"""A clone stands alone: `make data` lays out what the tests read, and a run says what it skipped."""

import re
import sys
import zipfile

import edfio
import numpy as np

from ecgtools.training.data.sets import SETS
from tests import data
from tests.sources.test_downloads import VALUES, publish, server  # noqa: F401
from tests.support import ROOT, parse, run, signal_of


def test_the_downloaded_sets_form_a_mirror_that_the_commands_read(server, tmp_path):  # noqa: F811
    for name in data.DATABASES:
        publish(server.root / name, ("r", "data/r", "sel30", "sel100", "records100/0/r", "records500/0/r"))
    (server.root / "ptb-xl/1.0.3/ptbxl_database.csv").write_text("ecg_id\n")
    (cases := server.root / "vitaldb-arrhythmia/1.0.0/Annotation_Files").mkdir()
    (cases / "Annotation_file_1.csv").write_text("time_second\n")
    for name in ("ptb-xl/1.0.3", "vitaldb-arrhythmia/1.0.0"):
        publish(server.root / name, records=())
    for published, folder in data.FOLDERS.values():
        publish(server.root / published, (f"{folder}r", "training/other/s"))
    for published, archive, *others in data.CHALLENGES.values():
        folder = server.root / published
        folder.mkdir(parents=True)
        with zipfile.ZipFile(folder / archive, "w") as members:
            members.writestr("training/s.hea", f"s 1 250 {len(VALUES)}\nr.dat 16 200/NU 16 0 0 0 0 PLETH\n")
            for file in ("r.hea", "r.dat", "RECORDS"):
                members.write(server.root / "db/1.0.0" / file, f"training/{file}")
        for file in others:
            (folder / file).write_text("r,N\n")
        publish(folder, records=())
    (eeg := server.root / data.EEG).mkdir(parents=True)
    waves = np.sin(np.arange(1000) / 9)
    signals = [edfio.EdfSignal(waves, 500, label=label) for label in ("EEG Fp1", "EEG Fp2", "ECG ECG")]
    edfio.Edf(signals).write(eeg / "Subject00_2.edf")
    publish(eeg, records=())
    mirror, command = tmp_path / "mirror", f"{sys.executable} -m tests.data {tmp_path}/mirror"

    server.faults[:] = [404]
    assert len(run(command, cwd=ROOT, code=1).stderr.splitlines()) == 1
    assert not any(mirror.iterdir())

    run(command, cwd=ROOT)
    for name in ("mitdb/r", "vfdb/r", "cinc2017/r", "cinc2015", "chapman", "ludb", "qtdb", "ptb-xl"):
        assert (signal_of(parse(run(f"ecg-fetch {name}", ECGTOOLS_MIRROR=mirror).stdout)) == VALUES).all()
    other = signal_of(parse(run("ecg-fetch not-ecg/eeg-s00fp1", ECGTOOLS_MIRROR=mirror).stdout))
    assert np.corrcoef(other, waves)[0, 1] > 0.999
    assert sorted(path.stem for path in mirror.glob("not-ecg/*.hea")) == ["eeg-s00fp1", "pleth-s"]
    assert (mirror / "cinc2017/REFERENCE-v3.csv").is_file()
    assert {path.name for path in mirror.iterdir()} == {name for names in SETS.values() for name in names}
    assert (mirror / "ptb-xl/1.0.3/ptbxl_database.csv").is_file() and list(
        mirror.rglob("Annotation_file_1.csv")
    )
    assert not any(re.search("qtdb.*sel100|records500|other", path) for path in server.asked)
    assert not any("afdb" in path and path.endswith(".dat") for path in server.asked)


def test_a_run_without_the_data_ends_by_saying_what_was_skipped():
    test = "tests/scoring/test_ec57.py -k bxb"
    done = run(f"{sys.executable} -m pytest -q {test}", cwd=ROOT, CI="", ECGTOOLS_SHARED="nowhere")
    assert b"skipped for lack of the device exports" in done.stdout
