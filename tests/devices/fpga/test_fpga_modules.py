"""Each module in Icarus against the plain model, with random stalls on both sides."""

import numpy as np
import pytest

from ecgtools.analysis.cutoff import qrs_taps
from ecgtools.devices.fpga import design
from ecgtools.devices.fpga.design import Settings
from ecgtools.devices.tools import run_tool
from tests.devices.fpga import model
from tests.devices.fpga.bench import Reset, flagged, icarus
from tests.support import ROOT, need_tool

pytestmark = pytest.mark.toolchain

WEEK = 7 * 86_400 * 360
WRAP = 2**32


def simulate(folder, inputs, *options, **settings):
    return icarus(folder, design.sources(Settings(**settings), "sim/stream_tb.sv"), inputs, *options)


def fir_outputs(samples, taps):
    return [(0, 0, 1) if y is None else (y % WRAP, 0, 0) for y in model.fir(samples, taps)[: -model.DELAY]]


def peak_outputs(samples, decay=192, first=0):
    return [((at + first) % WRAP, 0, after_gap) for at, after_gap in model.peaks(samples, decay)]


@pytest.mark.parametrize("band", [(6, 28), (20.5, 160)])
def test_fir_with_full_scale_input_and_gaps(tmp_path, band):
    taps = qrs_taps(360, band)
    noise = np.random.default_rng(0).integers(model.BOTTOM, model.TOP, 330).tolist()
    samples = model.worst_case(taps) + model.with_gaps(noise, (20, 21), (22, 25), (90, 200), (260, 262))
    assert max(y or 0 for y in model.fir(samples, taps)) > 1.6 * model.TOP
    assert simulate(tmp_path, flagged(samples), "-DFIR", band=band) == [fir_outputs(samples, taps)]


@pytest.mark.parametrize("decay, first", [(192, 0), (256, WEEK), (5, WRAP - 500), (4096, 2**31 - 500)])
def test_peaks_at_every_scale_and_across_the_counters_wrap(tmp_path, decay, first):
    small = model.pulses([100, 72, 73, 74, 150], height=3)
    large = model.pulses([90, 200, 80, 120, 95], height=-(2**24))
    samples = model.with_gaps(small + large, (130, 131), (640, 700), (821, 822))
    samples += [2**25 - 1, 1 - 2**25] + [0] * 80
    (found,) = simulate(tmp_path, flagged(samples), "-DPEAKS", f"-DFIRST_POSITION=32'd{first}", decay=decay)
    assert found == peak_outputs(samples, decay, first)
    assert {after_gap for _, _, after_gap in found} == {0, 1}


def test_peaks_cutoff_decays_to_the_last_count(tmp_path):
    cutoff = 10**6 * 4096
    for _ in range(100):
        cutoff -= cutoff // 192
    level, quiet = cutoff // 4096, [0] * 100
    too_low, enough = ([10**6, *quiet, height, *quiet] for height in (level, level + 1))
    inputs = [*flagged(too_low), Reset(500), *flagged(enough)]
    assert simulate(tmp_path, inputs, "-DPEAKS", "-DFIRST_POSITION=0") == [
        [(0, 0, 1)],
        [(0, 0, 1), (101, 0, 0)],
    ]


@pytest.mark.parametrize("percent", [15, 1, 99])
def test_rhythm_with_runs_gaps_long_pauses_and_the_wrap(tmp_path, percent):
    random = np.random.default_rng(percent)
    intervals = random.choice([73, 150, 169, 170, 200, 255, 300, 20_000, WEEK, WRAP - 1], 400)
    found = list(
        zip(np.cumsum(intervals).tolist(), [True, *(random.random(399) < 0.03).tolist()], strict=True)
    )
    expected = [(at % WRAP, interval, early) for at, interval, early in model.rhythm(found, percent)]
    assert simulate(tmp_path, found, "-DRHYTHM", prematurity=percent) == [expected]


def test_rhythm_follows_the_published_rule(tmp_path):
    # 170 is exactly 15 % under 200. The 400 after a premature beat is no reference, or 200 would be early.
    positions = np.cumsum([0, 200, 170, 200, 169, 400, 200]).tolist()
    (beats,) = simulate(tmp_path, [(at, at == 0) for at in positions], "-DRHYTHM")
    assert [early for _, _, early in beats] == [0, 0, 0, 0, 1, 0, 0]


def test_core_forgets_everything_at_a_reset_in_mid_stream(tmp_path):
    loud = model.pulses([150, 90], height=2**22)
    quiet = model.pulses([140, 100, 150], height=60, seed=1) + model.FLUSH
    inputs = [*flagged(loud), Reset(23), *flagged(loud[:30]), Reset(0), *flagged(quiet)]
    first, second, third = simulate(tmp_path, inputs)
    assert first == model.core(loud, qrs_taps()) != []
    assert second == []
    assert third == model.core(quiet, qrs_taps())
    assert [early for _, _, early in third] == [0, 0, 1, 0]


@pytest.mark.parametrize("module", ["FIR", "PEAKS", "RHYTHM"])
def test_a_reset_in_any_cycle_leaves_nothing_behind(tmp_path, module):
    pulse = [900] + [0] * 72
    found = [(1000, True), (1400, False), (1500, False)]
    stretch, expected = {
        "FIR": (flagged(pulse[:52]), fir_outputs(pulse[:52], qrs_taps())),
        "PEAKS": (flagged(pulse), peak_outputs(pulse)),
        "RHYTHM": (found, model.rhythm(found)),
    }[module]
    inputs = []
    for cycles in range(0, 60, 7):
        inputs += [*stretch, *[(77_777, False)] * 2, Reset(cycles), *stretch, Reset(800)]
    stretches = simulate(tmp_path, inputs, f"-D{module}", "-DFIRST_POSITION=0")
    assert stretches[1::2] == [expected] * 9


@pytest.mark.parametrize("board", ["icebreaker", "basys3"])
def test_verilator_and_icarus_have_no_warnings(board, tmp_path):
    need_tool("verilator", "iverilog")
    files = [*sorted(ROOT.glob("hdl/rtl/*.sv")), ROOT / f"hdl/boards/{board}.sv"]
    assert "%Warning" not in run_tool(["verilator", "--lint-only", "-Wall", "--top-module", board, *files])
    assert run_tool(["iverilog", "-g2012", "-Wall", "-o", tmp_path / "top", *files]) == ""
