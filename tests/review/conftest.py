import shutil

import pytest

from tests.support import need_tool, run

NIGHT = "--seconds 3m --fs 250 --rate 65 --pvc 0.08 --pac 0.04 --vt 60-66 --pause 120-122.8 --muscle 0.01"


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    run(
        f"ecg-synth {NIGHT} --ann atr | ecg-convert -o night.hea"
        " && ecg-fetch night | ecg-convert -o night.edf"
        " && ecg-synth --seconds 3m --fs 250 --seed 7 | ecg-convert -o other.edf",
        cwd=folder,
    )
    return folder


@pytest.fixture
def home(recordings, tmp_path):
    """night.edf, with VT from 1:00 and a pause at 2:00; the same as WFDB, with its beats; and other.edf."""
    return shutil.copytree(recordings, tmp_path / "home")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    need_tool("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))
