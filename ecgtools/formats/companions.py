"""The other files of a recording that is kept in several. WFDB's are found by its own reader."""

from contextlib import suppress
from pathlib import Path

from ecgtools.errors import EcgError

#: The endings of such files, and of the file by which their recording is read.
MAIN_SUFFIXES = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}


def companions(path: Path) -> list[Path]:
    """Those that are there. No library is needed, and a fault is left for the reader to report."""
    name = path.name.lower()
    with suppress(EcgError, OSError):
        if not path.is_file():
            return []
        if name.endswith(".vhdr"):
            from ecgtools.formats.brainvision.header import companion_files

            return companion_files(path)
        if name.endswith(".fif"):
            from ecgtools.formats.fif.tags import later_splits

            return later_splits(path, str(path))
        if name.endswith(".set") and path.with_suffix(".fdt").is_file():
            return [path.with_suffix(".fdt")]
        if "_physio." in name:
            from ecgtools.formats.bids.names import sidecars

            return sidecars(path)
    return []


def main_file_of(path: str) -> str:
    """The file to read for one that holds only samples or markers, and otherwise `path` itself."""
    file = Path(path)
    suffix = MAIN_SUFFIXES.get(file.suffix.lower())
    return str(file.with_suffix(suffix)) if suffix and file.with_suffix(suffix).is_file() else path
