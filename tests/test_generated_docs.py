"""The pages that `make docs` writes."""

import re
import sys

import pytest

import ecgtools
from docs import generate
from tests.support import need_tool


def test_the_api_reference_is_current():
    assert (generate.DOCS / "api.md").read_text() == generate.reference(), "run `make docs`"


def test_the_api_reference_has_all_that_the_package_offers():
    assert set(re.findall(r"^### `ecgtools\.(\w+)`", generate.reference(), re.M)) == set(ecgtools.__all__)


@pytest.mark.toolchain
def test_the_tutorial_runs_and_shows_what_it_says(monkeypatch):
    need_tool("arm-none-eabi-gcc", "qemu-system-arm")
    monkeypatch.setenv("PYTHON", sys.executable)
    outputs = re.findall(r"^```text\n(.*?)^```", generate.tutorial(), re.M | re.S)
    assert all(outputs) and outputs[-1].startswith("the same")
    assert "Ventricular tachycardia" in outputs[1] and "Atrial fibrillation" in outputs[1]


def test_the_readme_shows_the_tutorials_output():
    shown = re.search(r"^\$ .*?\n(.*?)^```", (generate.DOCS.parent / "README.md").read_text(), re.M | re.S)
    assert shown[1] in (generate.DOCS / "tutorial.md").read_text(), "copy it from the tutorial again"
