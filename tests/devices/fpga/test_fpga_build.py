"""Synthesis for both boards: the size, the speed, the netlists' behaviour, and loading."""

import json
import os
import re
import shlex
import shutil
from pathlib import Path

import pytest

from ecgtools.analysis.cutoff import qrs_taps
from ecgtools.devices.fpga import boards, cells, design
from ecgtools.devices.tools import run_tool
from ecgtools.errors import EcgError
from tests.devices.fpga import model
from tests.devices.fpga.bench import flagged, icarus
from tests.support import ROOT, need_tool, run

ICE40_SYNC_WORD = bytes.fromhex("7eaa997e")


def fake_tool(folder, name, script):
    """A PATH on which `name` is a shell script."""
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)
    return f"{folder}:{ROOT / 'bin'}:{os.environ['PATH']}"


@pytest.fixture(scope="module")
def icebreaker(tmp_path_factory):
    need_tool("yosys", "nextpnr-ice40", "icepack")
    cache = tmp_path_factory.mktemp("a cache")
    report = json.loads(run("ecg-fpga build --board icebreaker --json", ECGTOOLS_CACHE=cache).stdout)
    return {**report, "cache": cache}


@pytest.mark.toolchain
def test_icebreaker_routes_to_a_bitstream(icebreaker):
    assert icebreaker["fmax_mhz"] >= 24
    assert ICE40_SYNC_WORD in Path(icebreaker["bitstream"]).read_bytes()[:64]
    assert 0 < icebreaker["luts"] < icebreaker["top"]["luts"]


@pytest.mark.toolchain
def test_the_ice40_netlist_equals_the_model(icebreaker, tmp_path):
    script = "read_json ecg_core.json; hierarchy -top ecg_core; splitnets; write_verilog -noattr netlist.v"
    run_tool(["yosys", "-q", "-p", script], Path(icebreaker["folder"]))
    library = Path(shutil.which("yosys")).resolve().parent.parent / "share/yosys/ice40/cells_sim.v"
    files = {
        "netlist.v": Path(icebreaker["folder"], "netlist.v").read_text(),
        "cells.v": library.read_text(),
        "stream_tb.sv": (ROOT / "hdl/sim/stream_tb.sv").read_text(),
    }
    strip = model.pulses([110, 80], height=-(2**22)) + model.FLUSH
    (beats,) = icarus(tmp_path, files, flagged(strip), "-DNO_ICE40_DEFAULT_ASSIGNMENTS")
    assert beats == model.core(strip, qrs_taps())
    assert [early for _, _, early in beats] == [0, 0, 1]


@pytest.mark.toolchain
def test_basys3_is_a_quarter_of_the_published_size(tmp_path):
    need_tool("yosys")
    vivado = 'echo "$@" > arguments; echo bits > basys3.bit; echo "shortest period: 8.0 ns"'
    path = fake_tool(tmp_path, "vivado", vivado)
    folder = tmp_path / "out put"
    report = json.loads(
        run(f"PATH={shlex.quote(path)} ecg-fpga build --board basys3 --json -o '{folder}'").stdout
    )
    assert 100 < report["luts"] <= 500 and 100 < report["ffs"] <= 500
    assert report["dsps"] == 1 and report["brams"] <= 1
    assert report["fmax_mhz"] == 125 and Path(report["bitstream"]).read_text() == "bits\n"
    assert "-source basys3.tcl" in (folder / "arguments").read_text()


def test_basys3_without_vivado_leaves_a_script_and_no_stale_bitstream(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", fake_tool(tmp_path, "yosys", "").split(":")[0])
    monkeypatch.setattr(cells, "synthesize", lambda *_: {})
    (tmp_path / "basys3.bit").write_text("old")
    report = boards.build(boards.BOARDS["basys3"], design.Settings(decay=99), tmp_path)
    assert not {"fmax_mhz", "bitstream"} & report.keys() and not (tmp_path / "basys3.bit").exists()
    assert (tmp_path / "basys3.xdc").exists() and (tmp_path / "basys3.tcl").exists()
    assert "DECAY = 99;" in (tmp_path / "ecg_config.sv").read_text()


@pytest.mark.parametrize(
    "board, suffix, pattern",
    [
        ("icebreaker", "pcf", r"set_io (?:-pullup yes )?(\w+)"),
        ("basys3", "xdc", r"PACKAGE_PIN.*get_ports (\w+)"),
    ],
)
def test_every_port_has_a_pin(board, suffix, pattern):
    ports = re.findall(r"(?:input|output) +wire (\w+)", (ROOT / f"hdl/boards/{board}.sv").read_text())
    assert re.findall(pattern, (ROOT / f"hdl/boards/{board}.{suffix}").read_text()) == ports != []


def test_luts_used_as_ram_are_counted():
    found = {
        "LUT6": 3,
        "INV": 1,
        "RAM64M": 2,
        "RAM32X1D": 1,
        "SRLC32E": 1,
        "FDRE": 5,
        "RAMB18E1": 1,
        "CARRY4": 9,
    }
    assert cells.count(cells.ARTIX_7, found) == {"luts": 15, "ffs": 5, "dsps": 0, "brams": 0.5}
    with pytest.raises(EcgError, match="URAM288"):
        cells.count(cells.ARTIX_7, {"URAM288": 1})


def test_the_checked_in_constants_are_the_softwares():
    assert (ROOT / "hdl/rtl/ecg_config.sv").read_text() == design.config_package(design.Settings())


@pytest.mark.toolchain
def test_write_loads_what_build_made(icebreaker, tmp_path):
    path = fake_tool(tmp_path, "openFPGALoader", f'printf "%s\\n" "$@" > {tmp_path}/arguments')
    cache = {"ECGTOOLS_CACHE": icebreaker["cache"]}
    printed = run("ecg-fpga write --board icebreaker --dry-run", **cache).stdout.decode()
    assert shlex.split(printed) == ["openFPGALoader", "-b", "ice40_generic", icebreaker["bitstream"]]
    run(f"PATH={shlex.quote(path)} ecg-fpga write --board icebreaker", **cache)
    assert (tmp_path / "arguments").read_text().splitlines() == shlex.split(printed)[1:]


def test_a_failed_load_is_one_line(tmp_path):
    path = fake_tool(tmp_path, "openFPGALoader", "echo unable to open ftdi device; exit 1")
    command = f"PATH={shlex.quote(path)} ecg-fpga write --board basys3 --bitstream {__file__}"
    said = run(command, code=1).stderr
    assert "unable to open ftdi device" in said and "plugged in" in said and said.count("\n") == 1


@pytest.mark.parametrize(
    "arguments, package",
    [("build --board basys3", "yosys"), ("write --board icebreaker", "openfpgaloader"), ("run", "verilator")],
)
def test_a_missing_tool_is_named_with_its_package(arguments, package, tmp_path):
    command = f'ecg-fetch demo --to 1 | PATH=/nowhere "$PYTHON" -m ecgtools fpga {arguments}'
    assert f"apt install {package}" in run(command, code=1, cwd=ROOT, ECGTOOLS_CACHE=tmp_path).stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "build",
        "build --board basys3 --band 28-6",
        "build --board basys3 --band 6-200",
        "build --board basys3 --band nan-28",
        "build --board basys3 --prematurity 0.15",
        "run --decay 0",
        "run --port x --vcd x.vcd",
        "run --vcd-length 5",
        "write --board basys3 --bitstream setup.py --decay 100",
    ],
)
def test_bad_usage(arguments):
    assert run(f"ecg-fpga {arguments}", code=2, cwd=ROOT).stderr.count("\n") == 1
