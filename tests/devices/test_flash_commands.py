"""ecg-flash build, write and bench, as a user runs them."""

import json
import shlex
import shutil
import struct
import sys
from pathlib import Path

import pytest

from ecgtools.devices.boards import STM32F401, TEENSY41
from tests.devices.desk import CORTEX_TOOLS, generated
from tests.firmware.call_stack import worst_stack_bytes
from tests.support import ROOT, encode, need_tool, run

pytestmark = pytest.mark.toolchain

SQUEEZE_MULTIPLY_ADDS = 80.4e6


@pytest.fixture(autouse=True)
def tools():
    need_tool(*CORTEX_TOOLS, "avr-gcc")


def measures(arguments):
    return json.loads(run(f"ecg-flash {arguments} --json").stdout)


def without(folder, *absent):
    """A PATH that has our commands and the system's, less some."""
    folder.mkdir(exist_ok=True)
    for tool in Path(shutil.which("arm-none-eabi-gcc")).parent.iterdir():
        if tool.name not in absent:
            (folder / tool.name).symlink_to(tool)
    return f"{ROOT / 'bin'}:{folder}:{Path(sys.executable).parent}"


def test_the_sizes_are_those_of_the_image(tmp_path):
    built = measures(f"build --board stm32f401 -o {tmp_path}/a.bin")
    image = (tmp_path / "a.bin").read_bytes()
    stack_top, reset = struct.unpack_from("<II", image)
    assert len(image) == built["flash_bytes"] <= 80_000 and built["ram_bytes"] <= 32_000
    assert stack_top == 0x2000_0000 + STM32F401.stack_bytes and 0 < reset - 0x0800_0000 < len(image)
    symbols = run(f"arm-none-eabi-nm {measures('build')['image']}").stdout.decode()
    assert f"{0x2000_0000 + built['ram_bytes']:08x} B bss_end" in symbols
    assert "malloc" not in symbols and "sbrk" not in symbols


def test_a_model_that_does_not_fit_is_refused_with_the_numbers(tmp_path):
    done = run(f"ecg-flash build --board stm32f401 --model squeeze -o {tmp_path}/a.bin", code=1)
    assert "squeeze does not fit" in done.stderr and "65536" in done.stderr
    assert not list(tmp_path.iterdir())


def test_the_default_pipeline_keeps_to_its_budget_and_both_emulators_count_alike():
    m4, m7 = (measures(f"bench --board {board} --seconds 12") for board in ("stm32f401", "teensy41"))
    assert m4["instructions"] * m4["inferences"] / 12 < m4["instructions_per_second"] <= 1e6
    assert m4["instructions"] == pytest.approx(m7["instructions"], rel=0.1)
    assert m4["stack_bytes"] < worst_stack_bytes(Path(measures("build")["image"])) <= STM32F401.stack_bytes
    assert measures("bench --kernels plain --seconds 12")["instructions"] > 1.3 * m4["instructions"]


def test_squeeze_keeps_to_its_budget():
    """The inner loop spends one instruction on a multiply-add, which checks the count from below."""
    counted = measures("bench --board teensy41 --model squeeze --seconds 9")
    assert SQUEEZE_MULTIPLY_ADDS < counted["instructions"] <= 130e6
    assert counted["flash_bytes"] <= 260_000 and counted["ram_bytes"] <= 128_000
    image = Path(measures("build --board teensy41 --model squeeze")["image"])
    assert counted["stack_bytes"] < worst_stack_bytes(image) <= TEENSY41.stack_bytes


def test_dry_runs_print_commands_whose_inputs_exist():
    def commands(arguments):
        printed = run(f"ecg-flash write --dry-run {arguments}").stdout.decode()
        return [shlex.split(line) for line in printed.splitlines()]

    ((tool, *_, image, address),) = commands("--board stm32f401")
    assert (tool, address) == ("st-flash", "0x08000000") and Path(image).stat().st_size > 0
    ((tool, *options, upload),) = commands("--board uno --port '/dev/my port'")
    assert tool == "avrdude" and "/dev/my port" in options
    assert Path(upload.split(":")[2]).read_text().startswith(":10000000")
    compiler, loader = commands("--board teensy41")
    assert compiler[0] == "arduino-cli" and Path(compiler[-1], "Teensy41.ino").exists()
    assert loader[:2] == ["teensy_loader_cli", "--mcu=TEENSY41"]


def test_write_calls_the_programmer_and_passes_on_its_complaint(tmp_path):
    path, fake = without(tmp_path / "bin", "st-flash"), tmp_path / "bin" / "st-flash"
    asleep = '[ "$1" = --connect-under-reset ] || { echo unknown chip id! 0; exit 255; }'
    fake.write_text(f'#!/bin/sh\n{asleep}\ncp "$4" {tmp_path}/written\n')
    fake.chmod(0o755)
    run(f"ecg-flash write --board stm32f401 && ecg-flash build -o {tmp_path}/built.bin", PATH=path)
    assert (tmp_path / "written").read_bytes() == (tmp_path / "built.bin").read_bytes()
    fake.write_text('#!/bin/sh\necho st-flash 1.7.0\necho "Couldn\'t find any ST-Link devices"\nexit 255\n')
    assert "any ST-Link" in run("ecg-flash write --board stm32f401", code=1, PATH=path).stderr


@pytest.mark.parametrize(
    ("arguments", "tool", "package"),
    [
        ("build", "arm-none-eabi-gcc", "gcc-arm-none-eabi"),
        ("build --board uno", "avr-gcc", "gcc-avr"),
        ("run", "qemu-system-arm", "qemu-system-arm"),
        ("write --board stm32f401", "st-flash", "stlink-tools"),
        ("write --board teensy41", "teensy_loader_cli", "teensy-loader-cli"),
        ("write --board uno", "avrdude", "avrdude"),
    ],
)
def test_a_missing_tool_is_named_with_its_package(tmp_path, arguments, tool, package):
    done = run(f"ecg-flash {arguments}", encode(generated(seconds=1)), code=1, PATH=without(tmp_path, tool))
    assert f"{tool} is not on the PATH" in done.stderr and f"apt install {package}" in done.stderr


def test_the_arduino_library_replaces_only_its_own_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert "holds something else" in run(f"ecg-flash build --arduino {tmp_path}", code=1).stderr
    library = tmp_path / "EcgToolbox"
    run(f"ecg-flash build --arduino {library}")
    stale, own = library / "src/ecg/old.c", library / "examples/mine.ino"
    stale.touch(), own.touch()
    run(f"ecg-flash build --arduino {library} --model vgg")
    assert own.exists() and not stale.exists() and '"vgg"' in (library / "src/ecg/ecg_model.c").read_text()


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("run", 1, "the input is empty"),
        ("build --board uno --model beat", 1, "only captures"),
        ("bench --board uno", 1, "only captures"),
        ("bench --model rhythm --seconds 2", 1, "raise --seconds"),
        ("build --capture button", 2, "--board uno"),
        ("build -o image.exe", 2, ".hex"),
        ("build --model /dev/null", 1, "not a model"),
        ("write", 2, "--board"),
        ("check", 2, "--port"),
        ("check --port /no/such/port", 1, "ecg-serial --list"),
        ("check --port /no/such/port --seconds 0", 2, "--seconds"),
    ],
)
def test_a_mistake_gets_one_line(arguments, code, words):
    errors = run(f"ecg-flash {arguments}", code=code).stderr
    assert words in errors and errors.count("\n") == 1
