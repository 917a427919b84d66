"""Measure the firmware's sizes and instruction counts in QEMU, and rewrite their table in docs/devices.md."""

import re
from pathlib import Path

from ecgtools.devices.bench import bench_signal, count_instructions
from ecgtools.devices.boards import STM32F401, TEENSY41, Board
from ecgtools.devices.design import Design
from ecgtools.models.model import load

PAGE = Path(__file__).parents[1] / "docs" / "devices.md"
HEADING = (
    "| Model | Board | Flash, bytes | RAM, bytes | An inference | The same in plain C "
    "| A second of signal, all stages | The longest step |"
)
SECONDS, FS_HZ = 25, 360
BUILDS = [
    *((STM32F401, name, False) for name in ("beat", "vgg", "rhythm", "autoencoder", "snn")),
    (TEENSY41, "squeeze", False),
    (STM32F401, "beat", True),
    (TEENSY41, "beat", True),
]


def row(board: Board, name: str, episodes: bool) -> str:
    dsp, plain = (
        count_instructions(
            Design(board, load(name), plain_kernels=plain, episodes=episodes), bench_signal(SECONDS, FS_HZ)
        )
        for plain in (False, True)
    )
    sizes = [f"{dsp[key]:,}" for key in ("flash_bytes", "ram_bytes")]
    step = dsp.get("instructions_longest_step")
    counts = (dsp["instructions"], plain["instructions"], dsp["instructions_per_second"], step)
    cells = [f"`{name}{' --episodes' * episodes}`", f"`{board.name}`", *sizes]
    cells += [f"{count / 1e6:.2f} M" if count else "-" for count in counts]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    lines = [HEADING, "|---|---|" + "--:|" * 6]
    print(*lines, sep="\n")
    for build in BUILDS:
        lines.append(row(*build))
        print(lines[-1], flush=True)
    page, tables = re.subn(
        r"^\| Model \| Board \|(.+\n)+", "\n".join(lines) + "\n", PAGE.read_text(), flags=re.M
    )
    assert tables == 1, f"{PAGE} has lost its table"
    PAGE.write_text(page)


if __name__ == "__main__":
    main()
