"""Compile firmware, keeping each product in the cache under a digest of all that went into it."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from ecgtools.devices.boards import Board
from ecgtools.devices.design import Design
from ecgtools.devices.generate import generated_files
from ecgtools.devices.sources import app_sources, board_sources, core_sources, digest
from ecgtools.devices.tools import find_tool, run_tool
from ecgtools.errors import EcgError
from ecgtools.files import cache_dir, resource_dir

COMMON_FLAGS = ("-std=c99", "-Os", "-Wall", "-Wextra", "-g", "-ffunction-sections", "-fdata-sections")
# Nearly all the time goes into these, and most of the flash into the rest.
HOT_SOURCES = ("kernels", "kernels_dsp", "net", "snn")
# Built for each model, so that an engine which it does not use is left out.
CONFIGURED_CORE = "classifier.c"
FORMATS = {".bin": "binary", ".hex": "ihex"}


class Image(NamedTuple):
    design: Design
    elf: Path
    """A .bin and a .hex lie beside it."""
    flash_bytes: int
    ram_bytes: int


def build(design: Design) -> Image:
    """Compile and link a design. Raises EcgError, with the numbers, if it does not fit its board."""
    board = design.board
    generated = generated_files(design)
    sources = [*app_sources(board), *board_sources(board)]
    sources += [path for path in core_sources(board) if path.name == CONFIGURED_CORE]
    core = _core_objects(board, design.plain_kernels)

    def make(folder: Path) -> None:
        for name, text in generated.items():
            (folder / name).write_text(text)
        own = [path for path in (*sources, *folder.iterdir()) if path.suffix == ".c"]
        objects = sorted(core.glob("*.o"))
        _gcc(
            board,
            folder,
            "-I.",
            "-include",
            "ecg_config.h",
            *own,
            *objects,
            *_link_flags(design),
            "-o",
            "firmware.elf",
        )
        for suffix, kind in FORMATS.items():
            run_tool([f"{board.toolchain}-objcopy", "-O", kind, "firmware.elf", f"firmware{suffix}"], folder)

    inputs = [core.name, digest(sources), str(design.stack_bytes), *generated.values()]
    elf = cached(board.name, inputs, make) / "firmware.elf"
    text, data, bss = map(int, run_tool([f"{board.toolchain}-size", "-B", elf]).splitlines()[1].split()[:3])
    # A Cortex-M image reserves its stack as a section; an AVR's takes what is left.
    image = Image(design, elf, text + data, data + bss + (0 if board.analyses else board.stack_bytes))
    _check_fit(image)
    return image


def cached(name: str, inputs: Iterable[str], make: Callable[[Path], None]) -> Path:
    """The folder that `make` fills from these inputs. It appears whole or not at all."""
    key = hashlib.sha256("\0".join(inputs).encode()).hexdigest()[:16]
    folder = (cache_dir() / "firmware" / f"{name}-{key}").absolute()
    if not folder.is_dir():
        folder.parent.mkdir(parents=True, exist_ok=True)
        partial = Path(tempfile.mkdtemp(prefix=".partial-", dir=folder.parent))
        try:
            make(partial)
            partial.chmod(0o755)
            try:
                partial.rename(folder)
            except OSError:
                if not folder.is_dir():  # otherwise another process got there first
                    raise
        finally:
            shutil.rmtree(partial, ignore_errors=True)
    return folder


def _core_objects(board: Board, plain_kernels: bool) -> Path:
    sources = core_sources(board)
    flags = ["-DECG_PLAIN_KERNELS"] if plain_kernels else []
    compiler = os.stat(find_tool(f"{board.toolchain}-gcc"))
    inputs = [
        repr((board, COMMON_FLAGS, HOT_SOURCES, flags, compiler.st_mtime, compiler.st_size)),
        digest(sources),
    ]
    code = [path for path in sources if path.suffix == ".c" and path.name != CONFIGURED_CORE]

    def make(folder: Path) -> None:
        _gcc(board, folder, *flags, "-c", *(path for path in code if path.stem not in HOT_SOURCES))
        if hot := [path for path in code if path.stem in HOT_SOURCES]:
            _gcc(board, folder, *flags, "-O2", "-c", *hot)

    return cached(f"core-{board.name}", inputs, make)


def _gcc(board: Board, folder: Path, *arguments: str | Path) -> None:
    root = resource_dir("firmware")
    includes = [f"-I{root / name}" for name in ("core", "app", *(f"boards/{f}" for f in board.folders))]
    try:
        run_tool([f"{board.toolchain}-gcc", *COMMON_FLAGS, *board.flags, *includes, *arguments], folder)
    except EcgError as error:
        if any(name in str(error) for name in ("string.h", "stdint.h", "nano.specs", "avr/")):
            raise EcgError(f"{error}; install the package {board.c_library}") from None
        raise


def _link_flags(design: Design) -> list[str]:
    board = design.board
    if not board.analyses:
        return ["-Wl,--gc-sections"]
    return [
        *("-Wl,--gc-sections", "-nostartfiles", "--specs=nano.specs"),
        f"-Wl,--defsym=FLASH_ORIGIN={board.flash_origin},--defsym=STACK_BYTES={design.stack_bytes}",
        f"-T{resource_dir('firmware') / 'boards' / 'cortex_m' / 'image.ld'}",
    ]


def _check_fit(image: Image) -> None:
    board = image.design.board
    load = f"{image.design.model_name}{' with --episodes' * image.design.episodes}"
    if image.flash_bytes > board.flash_bytes or image.ram_bytes > board.ram_bytes:
        raise EcgError(
            f"{load} does not fit the {board.name}: it needs {image.flash_bytes} bytes "
            f"of flash and {image.ram_bytes} of RAM, and the board has {board.flash_bytes} and "
            f"{board.ram_bytes}; choose a smaller model or a larger board"
        )
