"""`make retrain` checks its data first, runs every trainer, and writes nothing for one that fails."""

import re
import shutil
import sys

import pytest

from ecgtools.errors import EcgError
from ecgtools.models.model import SHIPPED_DIR, load
from ecgtools.training.data.recordings import names_in
from ecgtools.training.data.sets import SETS, check_data
from tests.support import ROOT, run

SHIPPED = ROOT / SHIPPED_DIR
#: Of each set, every so many records; and so many seconds of those that are Holter records.
EVERY = {"svdb": 13, "cudb": 6, "vfdb": 2, "afdb": 17, "ludb": 45, "qtdb": 12}
EVERY |= {"chapman": 33, "cinc2015": 12, "cinc2017": 53, "ptb-xl": 83, "not-ecg": 27}
HOLTER_S = 70


def shipped_files():
    files = [*SHIPPED.rglob("*"), ROOT / "firmware/core/qrs/qrs_weights.c"]
    return {path: path.read_bytes() for path in files if path.is_file()}


@pytest.fixture(scope="module")
def small_mirror(database, tmp_path_factory):
    """Links to a few records of each set."""
    root = tmp_path_factory.mktemp("mirror")
    for name in {name for names in SETS.values() for name in names}:
        source = next(database(name).glob("[0-9].[0-9]*"), database(name))
        target = root / source.relative_to(database(name).parent)
        if name.startswith("vitaldb"):
            shutil.copytree(source, target)
            continue
        kept = [path.relative_to(source).with_suffix("") for path in sorted(source.rglob("*.hea"))]
        kept = kept[:: EVERY.get(name, 1)]
        for record in kept:
            (target / record).parent.mkdir(parents=True, exist_ok=True)
            for path in (source / record).parent.glob(f"{record.name}.*"):
                (target / record.parent / path.name).symlink_to(path)
            if name in ("mitdb", "svdb"):
                shorten((target / record).with_suffix(".hea"))
        (target / "RECORDS").write_text("".join(f"{record}\n" for record in kept))
        for table in source.glob("*.csv"):
            rows, stems = table.read_text().splitlines(), {"filename_lr", *(record.name for record in kept)}
            (target / table.name).write_text(
                "\n".join(row for row in rows if stems & set(re.split("[,/]", row)))
            )
    return root


def shorten(header):
    first, *rest = header.read_text().splitlines()
    name, count, fs, *_ = first.split()
    header.unlink()
    header.write_text("\n".join([f"{name} {count} {fs} {HOLTER_S * int(fs)}", *rest, ""]))


@pytest.mark.torch
def test_a_trial_runs_every_trainer_and_gives_every_shipped_file(small_mirror, tmp_path):
    before = shipped_files()
    run(f"make retrain TRIAL={tmp_path}", cwd=ROOT, timeout=900, ECGTOOLS_MIRROR=small_mirror)
    assert shipped_files() == before
    for path in SHIPPED.rglob("*.model"):
        ours, new = load(path), load(tmp_path / path.relative_to(SHIPPED))
        assert new.blob != ours.blob and new.meta["classes"] == ours.meta["classes"]
        assert re.fullmatch("[0-9a-f]{8}", new.meta["training"]["fingerprint"])
        assert set(new.meta["training"]["data"].split(", ")) >= set(ours.meta["training"]["data"].split(", "))
    assert "Fingerprint" in (tmp_path / "qrs_weights.c").read_text()


def test_without_a_set_it_trains_nothing_and_names_all_that_it_lacks(small_mirror, tmp_path):
    mirror, trial = tmp_path / "mirror", tmp_path / "trial"
    shutil.copytree(small_mirror, mirror, symlinks=True)
    shutil.rmtree(mirror / "chapman")
    next(mirror.glob("qtdb/*/sel30.q1c")).unlink()
    done = run(f"make retrain TRIAL={trial}", cwd=ROOT, code=2, ECGTOOLS_MIRROR=mirror)
    assert "chapman (all of it), qtdb (sel30.q1c); run make data" in done.stderr and not trial.exists()
    for trainer in (f"{sys.executable} -m ecgtools.training.episodes", "ecg-train beat --fetch"):
        done = run(f"{trainer} -o {trial}", cwd=ROOT, code=1, ECGTOOLS_MIRROR=mirror)
        assert "chapman" in done.stderr and done.stderr.count("\n") == 1 and not trial.exists()


def test_a_missing_folder_is_never_an_empty_set(monkeypatch, tmp_path):
    monkeypatch.setenv("ECGTOOLS_MIRROR", str(tmp_path))
    with pytest.raises(EcgError, match="no folder cinc2015"):
        names_in("cinc2015")
    check_data(["a recipe of your own"])


@pytest.mark.torch
@pytest.mark.parametrize(
    ("trainer", "failing"), [("detector", "perceptrons._rate"), ("episodes", "__main__.all_cases")]
)
def test_a_trainer_that_fails_halfway_writes_nothing(small_mirror, tmp_path, trainer, failing):
    """The detector has finished a round by then, and the episodes' first network is done."""
    script = f"""
from ecgtools.training.{trainer} import __main__, {failing.partition(".")[0]}
def fail(first, *rest):
    return 0.001 if first == 0 else __import__("sys").exit(3)
{failing} = fail
__main__.main(["--trial", "-o", "weights", *["--folds", "folds"] * {trainer == "episodes"}])
"""
    run(f"{sys.executable} -", script.encode(), 3, tmp_path, ECGTOOLS_MIRROR=small_mirror, PYTHONPATH=ROOT)
    assert not (tmp_path / "weights").exists()
