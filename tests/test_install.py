"""What a user gets from `pip install`: a wheel built from the sdist, used away from the checkout."""

import json
import shutil
import sys

import pytest

from ecgtools.cli import COMMANDS
from tests.support import ROOT, need_tool, run


@pytest.mark.toolchain
def test_an_installed_wheel_carries_all_that_it_needs(tmp_path):
    need_tool("gcc", "arm-none-eabi-gcc", "yosys")
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "dist", "*.egg-info", "*.so"))
    run(f"{sys.executable} -m build --no-isolation --outdir dist source", cwd=tmp_path, timeout=900)
    shutil.rmtree(source)
    run(f"{sys.executable} -m pip install --no-deps --no-index --target site dist/*.whl", cwd=tmp_path)

    def installed(script):
        settings = f"export PYTHONPATH={site} PATH={site}/bin:$PATH ECGTOOLS_CACHE={tmp_path}/cache"
        return run(f"{settings}; {script}", cwd=tmp_path).stdout

    where = installed(f"{sys.executable} -c 'import ecgtools._core as core; print(core.__file__)'")
    assert where.decode().startswith(str(site))
    labels = json.loads(
        installed("ecg-fetch demo | ecg-filter | ecg-peaks | ecg-rr | ecg-classify --only summary")
    )
    assert labels["labels"]["V"] == 3  # the demo's three PVCs
    installed("ecg-fetch demo | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm | ecg-report -o report.html")
    assert json.loads(installed("ecg-flash build --board stm32f401 --json"))["flash_bytes"] > 0
    assert json.loads(installed("ecg-fpga build --board basys3 --json"))["luts"] > 0
    assert (site / "ecgtools" / "review" / "page" / "main.js").exists()
    assert {page.stem for page in site.glob("share/man/man1/*")} == {f"ecg-{name}" for name in COMMANDS}
