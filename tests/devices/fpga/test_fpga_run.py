"""ecg-fpga run in Verilator, against the software pipeline."""

from array import array

import numpy as np
import pytest

from ecgtools.analysis.cutoff import qrs_taps
from ecgtools.devices.fpga import simulator
from ecgtools.devices.fpga.design import Settings
from ecgtools.devices.fpga.protocol import Beat
from ecgtools.devices.fpga.stage import DeviceFinder
from ecgtools.errors import EcgError
from ecgtools.stream.messages import lead
from tests.devices.fpga import model
from tests.support import encode, need_tool, of_type, parse, record_of, run, signal_of

pytestmark = [pytest.mark.toolchain, pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgNote")]

SOFTWARE = "ecg-filter --preset qrs | ecg-peaks --method cutoff | ecg-rr"
STRIP = model.pulses([300, 300, 200, 400, 300])


@pytest.fixture(autouse=True)
def verilator():
    need_tool("verilator", "make", "g++")


def results(command, stream, code=0):
    return parse(run(f"{command} --only beat,summary", stream, code).stdout)


@pytest.mark.parametrize("source", ["mitdb/102", "mitdb/108 mitdb/203 mitdb/207 --from 20:00 --to 23:00"])
def test_real_records_equal_the_software(mirror, source):
    stream = run(f"ecg-fetch -b {source}").stdout
    found = results("ecg-fpga run", stream)
    assert found == results(SOFTWARE, stream)
    assert len(found) > 500 and any(beat["premature"] for beat in of_type(found, "beat"))


def test_awkward_records_equal_the_software():
    random = np.random.default_rng(0)
    gaps = [(at, at + random.choice([1, 2, 49, 72, 500])) for at in random.integers(0, 9000, 25)]
    records = [
        record_of(model.to_array(model.with_gaps(STRIP * 6, (0, 5), *gaps)), 360, block=37, start=12_345),
        record_of(random.integers(-(2**31) + 1, 2**31, 2000), 360),
        record_of(random.choice([-(2**15), 2**15 - 1], 2000), 360),
        record_of(np.array(STRIP) * 10**5 + 10**9, 360, gain=10**8),
        record_of(STRIP[:30], 360, block=1),
        record_of([5] * 1000, 360),
        record_of([], 360),
    ]
    stream = b"".join(map(encode, records))
    found = results("ecg-fpga run", stream)
    assert found == results(SOFTWARE, stream)
    assert [summary["beats"] > 0 for summary in of_type(found, "summary")] == [True] * 5 + [False] * 2


@pytest.mark.parametrize("fs", [128, 250.5, 4000])
def test_other_rates_keep_the_recordings_times_and_samples(fs):
    times = np.array([0.1, 0.9, 1.7, 2.2, 3.3, 4.1])
    t = np.arange(int(4.2 * fs)) / fs
    values = (1000 * np.exp(-(((t[:, None] - times) / 0.015) ** 2)).sum(axis=1)).astype(int)
    start = int(60 * fs)
    out = parse(run("ecg-fpga run", encode(record_of(values, fs, block=100, start=start))).stdout)
    beats = of_type(out, "beat")
    assert out[0]["fs"] == fs and np.array_equal(signal_of(out), values)
    assert [beat["t"] for beat in beats] == pytest.approx(60 + times, abs=0.006)
    assert [beat["sample"] / fs for beat in beats] == pytest.approx(60 + times, abs=0.006)
    assert [beat["rr"] for beat in beats[1:]] == pytest.approx(np.diff(times), abs=0.004)
    assert [beat["premature"] for beat in beats] == [False, False, False, True, False, False]


def test_at_most_60_cycles_a_sample():
    samples = STRIP * 3 + model.FLUSH
    with simulator.simulate(Settings()) as core:
        core.reset()
        assert core.push(model.to_array(samples)) == model.core(samples, qrs_taps())
    assert 50 < core.cycles / core.samples <= 60


def test_the_host_unwraps_the_devices_counter():
    class Wrapped:
        def reset(self):
            pass

        def push(self, samples):
            return [Beat(2**32 - 50, 0, False), Beat(250, 300, False)]

    finder = DeviceFinder(Wrapped(), 360, lead())
    finder._sent = finder._taken = 3 * 2**32
    assert finder.push(array("i", [0] * 400)) == [3 * 2**32 - 50, 3 * 2**32 + 250]


def test_a_stream_cut_short_keeps_its_beats_and_waveforms(tmp_path):
    cut = encode(record_of(STRIP, 360)[:-2])
    vcd = tmp_path / "wave forms.vcd"
    found = results(f"ecg-fpga run --vcd '{vcd}' --vcd-length 0.5", cut, code=1)
    assert len(of_type(found, "beat")) == 6
    waves = vcd.read_text()
    assert " cutoff [36:0] " in waves and "$enddefinitions" in waves
    cycles = waves.count("\n#") / 2
    assert cycles == pytest.approx((180 - model.DELAY) * 56, rel=0.02)
    assert [path.name for path in tmp_path.iterdir()] == [vcd.name]


def test_a_simulator_that_dies_is_an_error():
    with pytest.raises(EcgError, match="simulator stopped"), simulator.simulate(Settings()) as core:
        core._process.kill()
        core.push(model.to_array(STRIP * 100))


@pytest.mark.parametrize(
    "command, cause",
    [
        ("ecg-fpga run --vcd /dev/full", "No space left"),
        ("ecg-fpga run --vcd /no/such/folder/x.vcd", "no folder"),
        ("ecg-fpga run --port /dev/no-such-port", "no port"),
    ],
)
def test_faults_are_one_line(command, cause):
    said = run(command, encode(record_of(STRIP, 360)), code=1).stderr
    assert cause in said.splitlines()[-1]
