"""The firmware as a self-contained Arduino library: how the Teensy is built, and other boards can be."""

from pathlib import Path

from ecgtools import __version__
from ecgtools.devices.compiling import cached
from ecgtools.devices.design import Design
from ecgtools.devices.generate import generated_files
from ecgtools.devices.sources import files_in
from ecgtools.errors import EcgError
from ecgtools.files import atomic_path, resource_dir

NAME = "EcgToolbox"
TEENSY_SKETCH = "Teensy41"


def write_library(design: Design, folder: Path) -> None:
    """Make `folder` the library. In an earlier copy, the sources are replaced and other files are kept."""
    if folder.exists() and not _is_ours_or_empty(folder):
        raise EcgError(f"{folder} holds something else; name a new folder, such as {folder / NAME}")
    files = _library_files(design)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(folder / name) as partial:
            partial.write_bytes(content)
    # Arduino compiles all that it finds, so a source left by another version would break the build.
    for path in (folder / "src" / "ecg").rglob("*"):
        if path.relative_to(folder).as_posix() not in files and path.is_file():
            path.unlink()


def cached_library(design: Design) -> Path:
    inputs = [name + content.decode() for name, content in _library_files(design).items()]
    return cached("arduino", inputs, lambda folder: write_library(design, folder / NAME)) / NAME


def _is_ours_or_empty(folder: Path) -> bool:
    marker = folder / "library.properties"
    if marker.is_file():
        return f"name={NAME}".encode() in marker.read_bytes().splitlines()
    return folder.is_dir() and not any(folder.iterdir())


def _library_files(design: Design) -> dict[str, bytes]:
    template = resource_dir("firmware") / "boards" / "arduino"
    own = sorted(path for path in template.rglob("*") if path.is_file())
    # First, so that a half-written library is still known as ours.
    files = {"library.properties": b""}
    files |= {path.relative_to(template).as_posix(): path.read_bytes() for path in own}
    files["library.properties"] += f"version={__version__}\n".encode()
    # The application joins the core, since a library cannot add to the include path. Both go in a subfolder,
    # to keep names such as link.h out of the sketch's way.
    for part in ("core", "app"):
        root = resource_dir("firmware") / part
        files |= {
            f"src/ecg/{path.relative_to(root).as_posix()}": path.read_bytes() for path in files_in(part)
        }
    files |= {f"src/ecg/{name}": text.encode() for name, text in generated_files(design).items()}
    return files
