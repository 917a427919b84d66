import os
import re
import signal
import subprocess
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import ROOT, lacking

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and so would the commands that the tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)

#: With $ECGTOOLS_NO_DATA, the tests that ask for data run as they do in a bare clone, and no others run.
NO_DATA = bool(os.environ.get("ECGTOOLS_NO_DATA"))
DATA_FIXTURES = {"mirror", "database", "shared"}
NOWHERE = ROOT / "build" / "no-data"

MIRROR = NOWHERE if NO_DATA else ROOT / "build" / "mirror"
if not NO_DATA and Path(os.environ.get("ECGTOOLS_MIRROR") or MIRROR).joinpath("mitdb").is_dir():
    MIRROR = Path(os.environ.get("ECGTOOLS_MIRROR") or MIRROR).resolve()
if NO_DATA:
    os.environ.pop("CI", None)

# No test reaches the network or the user's cache, and two test processes share the cores.
os.environ.update(
    ECGTOOLS_MIRROR=str(MIRROR), ECGTOOLS_CACHE=str(ROOT / "build" / "cache"), OMP_NUM_THREADS="1"
)


def _shared_folder():
    return NOWHERE if NO_DATA else Path(os.environ.get("ECGTOOLS_SHARED", ROOT.parent / "shared"))


def pytest_sessionstart(session):
    unpack = _shared_folder() / "data" / "unpack"
    if not hasattr(session.config, "workerinput") and unpack.exists() and MIRROR.is_relative_to(ROOT):
        subprocess.run(["sh", unpack, MIRROR], check=True)


def pytest_collection_modifyitems(items):
    if NO_DATA:
        items[:] = [item for item in items if DATA_FIXTURES & {*item.fixturenames}]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    """A test that does not ask for the databases cannot see them, so it fails here as it would in a clone."""
    os.environ["ECGTOOLS_MIRROR"] = str(MIRROR if DATA_FIXTURES & {*item.fixturenames} else NOWHERE)


def pytest_terminal_summary(terminalreporter):
    """End with what this machine lacks, so that a green run is not taken for a whole one."""
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", []))
    if reasons:
        terminalreporter.section("not tested")
    for reason, count in reasons.most_common():
        why = re.sub(r"^(.*) is missing$", r"for lack of \1", reason.removeprefix("Skipped: "))
        terminalreporter.line(f"{count:4} skipped {why}")


@pytest.fixture(scope="session")
def shared():
    """The folder of device exports and scoring references that lies beside the checkout."""
    if not _shared_folder().is_dir():
        lacking("the device exports and scoring references ($ECGTOOLS_SHARED)")
    return _shared_folder()


@pytest.fixture(scope="session")
def mirror():
    """A local copy of the databases, which is also $ECGTOOLS_MIRROR."""
    if not (MIRROR / "mitdb").is_dir():
        lacking("the PhysioNet databases (make data)")
    return MIRROR


@pytest.fixture(scope="session")
def database():
    """Call it with the name of a set, for its folder."""

    def folder(name):
        if not (MIRROR / name).is_dir():
            lacking(f"{name} (a folder in $ECGTOOLS_MIRROR)")
        return MIRROR / name

    return folder
