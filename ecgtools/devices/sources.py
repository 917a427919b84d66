"""Which files under firmware/ go into which board."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from ecgtools.devices.boards import Board
from ecgtools.files import resource_dir

SUFFIXES = (".c", ".h", ".inc", ".cpp", ".ld")
CAPTURE_CORE = ("ecg", "frame")
CAPTURE_APP = ("board", "broadcast", "json", "sampler")


def files_in(folder: str) -> list[Path]:
    """A board's subfolders hold its simulators and sketches, so only the core's are taken."""
    paths = (resource_dir("firmware") / folder).glob("**/*" if folder == "core" else "*")
    return sorted(path for path in paths if path.suffix in SUFFIXES)


def core_sources(board: Board) -> list[Path]:
    return [path for path in files_in("core") if board.analyses or path.stem in CAPTURE_CORE]


def app_sources(board: Board) -> list[Path]:
    return [path for path in files_in("app") if board.analyses or path.stem in CAPTURE_APP]


def board_sources(board: Board) -> list[Path]:
    return [path for folder in board.folders for path in files_in(f"boards/{folder}")]


def digest(paths: Iterable[Path]) -> str:
    total = hashlib.sha256()
    for path in paths:
        total.update(path.name.encode() + b"\0" + path.read_bytes())
    return total.hexdigest()


def analysis_digest() -> str:
    """Tells whether a board computes what this copy of the toolbox does."""
    return digest([*files_in("core"), *files_in("app")])[:8]
