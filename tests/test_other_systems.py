"""What can be tried on Linux of other systems: their compiler, and the code's own branches for them."""

import errno
import json
import sys

import pytest

from ecgtools.devices import programmer, tools
from ecgtools.errors import EcgError
from ecgtools.sources.serial import port
from tests.support import ROOT, need_tool, run

STRICT = "-std=c99 -Wall -Wextra -Werror"
WITH_CORE = """
import importlib.util, runpy, sys
spec = importlib.util.spec_from_file_location("ecgtools._core", sys.argv.pop(1))
import ecgtools
ecgtools._core = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
runpy.run_module("ecgtools", run_name="__main__")
"""


@pytest.mark.toolchain
def test_a_build_with_clang_gives_the_same_bytes(tmp_path):
    need_tool("clang")
    build = f"{sys.executable} setup.py -q build_ext --build-lib {tmp_path} --build-temp {tmp_path}"
    assert "warning:" not in run(build, cwd=ROOT, CC="clang", LDSHARED="clang -shared").stderr
    (core,) = tmp_path.glob("ecgtools/_core*.so")
    assert b"clang version" in core.read_bytes()
    recording = run("ecg-synth --seconds 150 --pvc 0.1 --af 20-70 --vt 80-85 --vf 120-140").stdout
    theirs = run(f"{sys.executable} -c '{WITH_CORE}' {core} analyze -", recording, cwd=ROOT).stdout
    assert theirs == run("ecg-analyze -", recording).stdout and b'"episode"' in theirs


@pytest.mark.toolchain
def test_clang_accepts_the_code_for_64_bit_arm():
    need_tool("clang", "aarch64-linux-gnu-gcc")
    run(f"clang --target=aarch64-linux-gnu {STRICT} -fsyntax-only -I. *.c */*.c", cwd=ROOT / "firmware/core")


def test_the_installer_refuses_windows_in_one_line():
    script = "import runpy, sys; sys.platform = 'win32'; runpy.run_path('setup.py')"
    (line,) = run(f'{sys.executable} -c "{script}"', cwd=ROOT, code=1).stderr.splitlines()
    assert "WSL" in line


def test_screening_without_linuxs_calls(tmp_path):
    """Workers are then spawned and not forked, and there are no leases."""
    script = "import sys; from ecgtools.cli.screen import main; sys.platform = 'darwin'; main()"
    run("ecg-synth --seconds 20 >a.ndjson; cp a.ndjson b.ndjson", cwd=tmp_path)
    done = run(
        f'{sys.executable} -c "{script}" ?.ndjson -j2 --settle 0 -o out', cwd=tmp_path, PYTHONPATH=ROOT
    )
    assert [json.loads(line)["verdict"] for line in done.stdout.splitlines()] == ["normal"] * 2


def test_remedies_and_ports_on_macos(monkeypatch):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(programmer, "glob", lambda pattern: [pattern.replace("*", "modem101")])
    assert programmer.usual_uno_port() == "/dev/cu.usbmodem101"
    assert "usermod" not in str(port._explain("/dev/cu.x", OSError(errno.EACCES, "")))
    with pytest.raises(EcgError, match="Homebrew"):
        tools.find_tool("no-such-tool")
