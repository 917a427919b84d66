"""The real images, in QEMU, against the desk."""

import numpy as np
import pytest

from ecgtools.devices.boards import STM32F401, TEENSY41
from ecgtools.devices.design import Design
from ecgtools.devices.stage import run_emulated
from ecgtools.errors import EcgError, EcgWarning
from ecgtools.models.model import load
from ecgtools.sources.synth.plan import Span
from ecgtools.stream.messages import MISSING
from ecgtools.training.networks.layers import AveragePool, Conv, Dense, Output
from tests.devices.desk import CORTEX_TOOLS, findings, generated, on_desk
from tests.devices.untrained import untrained
from tests.support import encode, need_tool, of_type, parse, record_of, run, signal_of

pytestmark = pytest.mark.toolchain

SMALL_MODELS = ("beat", "vgg", "rhythm", "autoencoder", "snn")
PAIRS = [(board, name) for board in (STM32F401, TEENSY41) for name in SMALL_MODELS] + [(TEENSY41, "squeeze")]


@pytest.fixture(autouse=True)
def tools():
    need_tool(*CORTEX_TOOLS)


def check(stream, board=STM32F401, model="beat", **choices):
    model = load(model) if isinstance(model, str) else model
    found = list(run_emulated(stream, Design(board, model, **choices)))
    assert findings(found) == findings(on_desk(stream, model))
    return found


@pytest.mark.parametrize(("board", "model"), PAIRS, ids=lambda value: getattr(value, "name", value))
def test_every_model_on_every_board(board, model):
    stream = generated(seconds=34, af=(Span(8, 17),), gaps=(Span(17.5, 21), Span(27, 27.01)))
    found = check(stream, board, model)
    assert len(of_type(found, "beat")) > 30
    assert len(of_type(found, "window")) == (4 if model in ("rhythm", "squeeze") else 0)


def test_the_commands_on_a_real_record(mirror):
    source = run("ecg-fetch -b --ann atr --lead MLII --lead V1 --from 5:00 --to 6:30 mitdb/203").stdout
    board = parse(run("ecg-flash run --board stm32f401", source).stdout)
    desk = parse(run("ecg-filter | ecg-peaks | ecg-rr | ecg-classify", source).stdout)
    assert findings(board) == findings(desk)
    assert of_type(board, "annotation") == of_type(desk, "annotation")
    for lead in (0, 1):
        assert np.array_equal(signal_of(board, lead), signal_of(parse(source), lead))
    assert b'"detection"' in run("ecg-score --json", encode(board)).stdout


def test_rates_from_the_lowest_to_the_highest_in_one_stream():
    rates = (54, 100, 128.5, 512, 2000)
    gaps = (Span(3, 3.02), Span(6, 6.5), Span(11.98, 12))
    check([m for fs in rates for m in generated(seconds=12, fs=fs, name=f"{fs}", gaps=gaps)])


def test_a_beat_follows_its_block_by_at_most_three_seconds():
    newest = end = 0
    for message in check(generated(seconds=40, pauses=(Span(10, 22),))):
        if message["type"] == "samples":
            assert message["start"] == end
            newest, end = end, end + len(message["data"][0])
        elif message["type"] == "beat":
            assert newest - 3 * 360 <= message["sample"] < end


def test_more_beats_than_a_reply_holds_and_tiny_blocks():
    """At 100 Hz a request carries 5 s, which at this rate is over the 9 beats of a reply."""
    signal = signal_of(generated(seconds=20, fs=100, rate=240, pvc=0, pac=0)) // 20
    assert len(of_type(check(record_of(signal, 100)), "beat")) > 70
    check(record_of(signal[:600], 100, block=1))


@pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")
def test_full_scale_noise_with_scattered_gaps():
    random = np.random.default_rng(1)
    noise = random.integers(MISSING + 1, 2**31, 2500)
    noise[random.integers(0, len(noise), 6)] = MISSING
    check(record_of(noise, 250), TEENSY41)


@pytest.mark.parametrize("plain", [False, True])
def test_a_users_model_with_awkward_shapes_and_names(plain):
    """Odd lengths, unaligned steps, widths that are no multiple of 4, and too few positions to tile."""
    layers = [Conv(4, 1), Conv(12, 5, 2), Conv(7, 3), Conv(8, 3, 3), AveragePool(4, 4), Conv(4, 2), Dense(8)]
    cut = {"cut": "around", "fs": 125, "before": 20, "length": 61, "scale": "zscore"}
    model = untrained('a "b" ??/ \\ é\n', [*layers, Output(3)], cut, ["x", '*/"', "ü"])
    found = check(generated(seconds=20), model=model, plain_kernels=plain)
    assert len({beat["p"] for beat in of_type(found, "beat")}) > 3


def test_a_flat_line_gives_no_beats_and_a_warning():
    with pytest.warns(EcgWarning, match="no beats"):
        found = list(run_emulated(record_of(np.zeros(1000), 250), Design(STM32F401, load("beat"))))
    assert not of_type(found, "beat")


def test_a_record_that_is_cut_short_keeps_its_beats():
    stream, found = generated(seconds=10), []
    with pytest.raises(EcgError, match="cut short"):
        found.extend(run_emulated(stream[:-2], Design(STM32F401, load("beat"))))
    assert of_type(found, "beat") == of_type(on_desk(stream, "beat"), "beat")
