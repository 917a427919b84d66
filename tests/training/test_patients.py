"""Who is who, when data is held out."""

import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.errors import EcgError
from ecgtools.sources.fetch import fetch
from ecgtools.training.data import ptbxl
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.patients import Patients, read_patient_table
from ecgtools.training.data.split import split
from ecgtools.training.settings import Settings
from tests.support import run


def seen(patients, *records):
    """Each is a name, or a name and a path."""
    pairs = [each if isinstance(each, tuple) else (each, f"{each}.hea") for each in records]
    list(patients.watch({"type": "header", "record": name, "source": {"path": path}} for name, path in pairs))
    return [patients.of(name) for name, _ in pairs]


def test_bids_names_and_folders_tell_the_patient():
    patients = Patients()
    found = seen(
        patients, "sub-01_task-rest_physio", ("day2", "study/sub-01/ses-2/day2.edf"), "sub-010_ecg", "club-01"
    )
    assert found == ["sub-01", "sub-01", "sub-010", "club-01"]
    assert (
        patients.assumed()
        == "4 records of 3 patients: 3 by their BIDS names, 1 each taken for a patient of its own"
    )


def test_two_people_whose_records_share_a_name_stay_together():
    assert (
        len(
            set(seen(Patients(), ("a", "sub-1/a.hea"), ("b", "sub-1/b.hea"), ("a", "sub-2/a.hea"), "sub-2_c"))
        )
        == 1
    )


@pytest.mark.parametrize("pattern", [r"^[a-z]+", r"(\w+?)_", r"^(?:x(\d)|([a-z]+)_)"])
def test_a_pattern_gives_its_group_or_its_match(pattern):
    assert seen(Patients(pattern), "ann_1", "ann_2", "bo_1") == ["ann", "ann", "bo"]


@pytest.mark.parametrize(
    "text",
    [
        "a,P1\nb,P1\nc,P2\n",
        "record;patient\r\na.hea;P1\r\nb.hea;P1\r\nc.hea;P2\r\n",
        "\ufeffparticipant_id\tage\tfilename\nP1\t61\ta\nP1\t62\tb\n\nP2\t30\tc\n",
        "Subject,ECG\nP1,a\nP1,b\nP2,c\n",
    ],
)
def test_a_table_gives_them(tmp_path, text):
    (tmp_path / "who.csv").write_text(text, newline="")
    assert seen(Patients(table=tmp_path / "who.csv"), "a", "in/b", "c") == ["P1", "P1", "P2"]


@pytest.mark.parametrize(
    ("options", "text", "complaint"),
    [
        ({"pattern": "("}, "", "no regular expression"),
        ({"pattern": r"\d"}, "", "matches neither"),
        ({}, "b,P1\n", "a is not in the table"),
        ({}, "a,P1\na,P2\n", "line 2: a has two patients"),
        ({}, "a\n", "line 1: expected a record and its patient"),
        ({}, "record,patient\n", "no rows"),
    ],
)
def test_doubt_is_refused(tmp_path, options, text, complaint):
    (tmp_path / "who.csv").write_text(text)
    with pytest.raises(EcgError, match=complaint):
        seen(Patients(**options or {"table": tmp_path / "who.csv"}), "a")


@given(st.binary(max_size=60) | st.text('ab,;"\n\tpatient', max_size=60).map(str.encode))
def test_any_file_gives_a_table_or_one_error(tmp_path_factory, data):
    (path := tmp_path_factory.getbasetemp() / "any.csv").write_bytes(data)
    try:
        assert all(read_patient_table(path).values())
    except EcgError as error:
        assert "any.csv" in str(error)


def test_ptbxl_is_known_by_its_table_in_the_mirror_and_in_a_folder(database):
    (root,) = database("ptb-xl").glob("1.*")
    entries = ptbxl.entries()[:400]
    again = next(b.patient for a, b in zip(entries, entries[1:], strict=False) if a.patient == b.patient)
    own = [each.name for each in entries if each.patient == again][:2]
    patients = Patients()
    sources = [own[0], f"{root}/{own[1].removeprefix('ptb-xl/')}.hea", entries[0].name]
    names = [m["record"] for m in patients.watch(fetch(*sources)) if m["type"] == "header"]
    assert [patients.of(name) for name in names] == [
        f"ptb-xl/{each}" for each in (again, again, entries[0].patient)
    ]


@pytest.mark.parametrize("seed", range(5))
def test_no_patient_is_on_both_sides(seed):
    names = [f"p{person}_{visit}" for person in range(6) for visit in range(3)]
    patients = Patients(r"p\d")
    seen(patients, *names)
    dataset = Dataset(np.zeros((len(names), 1), "f"), np.zeros(len(names), int), np.array(names), ("N",))
    parts = split(dataset, Settings(validation=0.3, seed=seed, patients=patients))
    training, held = ({name[:2] for name in part.record_names()} for part in parts)
    assert len(held) == 2 and training.isdisjoint(held)


@pytest.mark.torch
def test_the_command_holds_out_whole_people_and_says_what_it_assumed(tmp_path):
    run("ecg-synth --seconds 20 --pvc 0.2 | ecg-convert -o one.edf", cwd=tmp_path)
    for name in ("al_1", "al_2", "bo_1", "bo_2"):
        shutil.copy(tmp_path / "one.edf", tmp_path / f"{name}.edf")
    (tmp_path / "labels.csv").write_text("al_1,N\nal_2,A\nbo_1,N\nbo_2,A\n")
    line = "ecg-fetch ??_?.edf | ecg-segment --for rhythm --hop 1 --labels labels.csv"
    line += " | ecg-train rhythm --epochs 1 --steps 1"
    assert b"4 each taken for a patient of its own; see --patient" in run(line, cwd=tmp_path).stdout
    result = json.loads(run(f"{line} --patient '^..' --json", cwd=tmp_path).stdout)
    assert result["validation_records"] in (["al_1", "al_2"], ["bo_1", "bo_2"])
    assert result["patients"] == "4 records of 2 patients: 4 by the pattern"
