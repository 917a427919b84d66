"""Episodes from the real images, in QEMU, against the desk and against what was generated."""

import json

import numpy as np
import pytest

from ecgtools.devices import connect
from ecgtools.devices.bench import count_instructions
from ecgtools.devices.boards import STM32F401, TEENSY41
from ecgtools.devices.compiling import build
from ecgtools.devices.design import Design
from ecgtools.devices.generate import generated_files
from ecgtools.devices.stage import run_emulated, run_on_device
from ecgtools.errors import EcgError
from ecgtools.models.model import load
from ecgtools.sources.synth.plan import Span
from ecgtools.stream.messages import MISSING
from ecgtools.training.networks.layers import Dense, Output
from tests.devices.desk import CORTEX_TOOLS, episodes_on_desk, findings, generated, on_desk
from tests.devices.untrained import untrained
from tests.firmware.call_stack import worst_stack_bytes
from tests.support import need_tool, of_type, parse, record_of, run, signal_of

pytestmark = [pytest.mark.toolchain, pytest.mark.filterwarnings("ignore::ecgtools.errors.EcgWarning")]

PLAIN = {"fs": 125, "pvc": 0, "pac": 0, "hum": 0}
STORIES = {
    "VF": ({"seconds": 40, "vf": (Span(12, 28),)}, 12, 28),
    "asystole": ({"seconds": 30, "asystole": (Span(14),)}, 14, 30),
    "VT": ({"seconds": 30, "vt": (Span(12, 20),)}, 12, 20),
    "pause": ({"seconds": 36, "pauses": (Span(22, 24.4),)}, 22, 24.4),
    "AF": ({"seconds": 70, "af": (Span(),), "gaps": (Span(30, 33),)}, 0, 70),
    "noise": ({"seconds": 30, "gaps": (Span(5, 5.01), Span(10, 18), Span(29, 30))}, 10, 18),
}


@pytest.fixture(autouse=True)
def tools():
    need_tool(*CORTEX_TOOLS)


def design(board=STM32F401, model="beat"):
    return Design(board, load(model), episodes=True)


def check(stream, board=STM32F401, model="beat"):
    found = list(run_emulated(stream, design(board, model)))
    assert findings(found) == findings(episodes_on_desk(stream, model))
    return found


@pytest.mark.parametrize("board", [STM32F401, TEENSY41], ids=lambda board: board.name)
def test_each_kind_of_episode_is_the_desks_and_lies_where_it_was_generated(board):
    stream = [m for label, (plan, *_) in STORIES.items() for m in generated(name=label, **PLAIN, **plan)]
    found = check(stream, board)
    for label, (_, start, end) in STORIES.items():
        own = [m for m in of_type(found, "episode") if m["record"] == m["label"] == label]
        assert (own[0]["t"], own[0]["end"]) == pytest.approx((start, end), abs=8 if label == "AF" else 3), (
            label
        )
    assert {m["label"] for m in of_type(found, "onset")} >= set(STORIES) - {"pause"}


def test_the_commands_give_the_pipelines_output_on_a_real_record(mirror):
    source = run("ecg-fetch -b --from 0:30 --to 1:20 mitdb/207").stdout
    board = parse(run("ecg-flash run --episodes", source).stdout)
    desk = parse(run("ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm", source).stdout)
    assert findings(board) == findings(desk) and board[-2]["verdict"] == "abnormal"
    assert board[0]["history"][-1] == desk[0]["history"][-1] == {"stage": "rhythm"}


def test_labels_that_come_as_late_as_they_can_are_in_time_at_any_rate():
    """A beat before a long interval waits 4.5 s for its label."""
    plan = {"seconds": 40, "rate": 32, "bigeminy": (Span(20),)}
    check([m for fs in (50, 128.5) for m in generated(fs=fs, name=f"{fs}", **plan)])


def test_the_longest_bursts_of_events_and_the_shortest_records():
    racing = signal_of(generated(seconds=28.9, fs=100, rate=250, pvc=0, pac=0, hum=0)) // 20
    broken = racing.copy()
    for start in range(0, len(broken), 112):
        broken[start : start + 4] = MISSING
    signals = [racing, broken, np.full(900, MISSING), np.zeros(900), racing[:1], racing[:150]]
    found = check([m for signal in signals for m in record_of(signal, 100, start=700)])
    assert len(of_type(found, "episode")) > 10


def test_a_board_with_episodes_leaves_them_out_unless_asked_and_passes_its_self_test():
    stream = generated(seconds=6)
    with connect.emulated(design()) as device:
        assert device.identity["self_test"] == "passed"
        assert findings(list(run_on_device(stream, device, load("beat")))) == findings(
            on_desk(stream, "beat")
        )


def test_it_keeps_to_its_budgets_where_the_work_is_hardest():
    plan = {"vt": (Span(8, 14),), "vf": (Span(14, 24),), "asystole": (Span(24, 30),), "af": (Span(30),)}
    counted = count_instructions(design(), generated(seconds=50, fs=200, **plan))
    assert counted["flash_bytes"] <= 192_000 and counted["ram_bytes"] <= 60_000
    assert counted["instructions_per_second"] < 2e6
    assert counted["stack_bytes"] < worst_stack_bytes(build(design()).elf) <= design().stack_bytes
    buffer_cycles = 84e6 * STM32F401.sampler_capacity / STM32F401.fs_hz
    assert counted["instructions_max"] < counted["instructions_longest_step"] < buffer_cycles / 3


def test_without_the_flag_none_of_it_is_in_the_image():
    image = json.loads(run("ecg-flash build --json").stdout)["image"]
    assert b"ecg_rhythm" not in run(f"arm-none-eabi-nm {image}").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("--board uno", "only captures"), ("--model rhythm", "use beat"), ("--model autoencoder", "use beat")],
)
def test_what_cannot_find_episodes_is_refused(arguments, words):
    assert words in run(f"ecg-flash build --episodes {arguments}", code=1).stderr


def test_a_model_whose_labels_would_come_too_late_is_refused():
    cut = {"cut": "around", "fs": 125, "before": 0, "length": 625, "scale": "zscore"}
    model = untrained("slow", [Dense(4), Output(2)], cut, ["N", "V"])
    with pytest.raises(EcgError, match="too late"):
        generated_files(Design(STM32F401, model, episodes=True))
