"""The model file: a description in JSON and named binary sections, versioned and checksummed."""

from __future__ import annotations

import json
import os
import struct
import zlib
from typing import Any, NamedTuple

from ecgtools.errors import EcgError
from ecgtools.files import atomic_path, note_input

MAGIC = b"ECGMODEL"
VERSION = 1
SUFFIX = ".model"
ENGINES = ("net", "snn")
#: The section in which a fine-tuned `beat` holds the model file of a labeller for ecg-refine, tuned with it.
LABELLER = "labeller"
SHIPPED_DIR = os.path.join(os.path.dirname(__file__), "shipped")

MAX_FILE_BYTES = 256 << 20
MAX_HEADER_BYTES = 64 << 20  # unpacked; Icentia11k's 540,000 record names take half of this

_PREFIX = struct.Struct("<8sIII")  # magic, version, file bytes, packed header bytes
_CHECK = struct.Struct("<I")
_FIELDS = {"name": str, "purpose": str, "engine": str, "classes": list, "input": dict}


class Model(NamedTuple):
    """`meta` says what the model is; `sections[meta["engine"]]` is what the C core runs."""

    meta: dict[str, Any]
    sections: dict[str, bytes]

    @property
    def name(self) -> str:
        return str(self.meta["name"])

    @property
    def engine(self) -> str:
        return str(self.meta["engine"])

    @property
    def blob(self) -> bytes:
        return self.sections[self.engine]


def shipped_names() -> list[str]:
    files = os.listdir(SHIPPED_DIR)
    return sorted(name.removesuffix(SUFFIX) for name in files if name.endswith(SUFFIX))


def locate(name_or_path: str | os.PathLike[str]) -> str:
    """The file of a shipped model, or the path given. `./beat` is a file and `beat` is ours."""
    given = os.fspath(name_or_path)
    if isinstance(name_or_path, str) and given in shipped_names():
        return os.path.join(SHIPPED_DIR, given + SUFFIX)
    return given


def load(name_or_path: str | os.PathLike[str]) -> Model:
    path = locate(name_or_path)
    note_input(path)
    try:
        with open(path, "rb") as file:
            data = file.read(_PREFIX.size)
            if data.startswith(MAGIC):
                data += file.read(MAX_FILE_BYTES)
    except FileNotFoundError:
        names = ", ".join(shipped_names())
        raise EcgError(f"no model {path}: give a model file or one of {names}") from None
    except OSError as error:
        raise EcgError(f"cannot read model {path}: {error.strerror}") from None
    return decode(data, path)


def save(model: Model, path: str | os.PathLike[str]) -> None:
    data = encode(model)
    with atomic_path(path) as temporary, open(temporary, "wb") as file:
        file.write(data)


def encode(model: Model) -> bytes:
    sizes = {name: len(data) for name, data in model.sections.items()}
    text = json.dumps({"meta": model.meta, "sections": sizes}, separators=(",", ":"), allow_nan=False)
    header = zlib.compress(text.encode(), 9)
    size = _PREFIX.size + len(header) + sum(sizes.values()) + _CHECK.size
    body = _PREFIX.pack(MAGIC, VERSION, size, len(header)) + header + b"".join(model.sections.values())
    return body + _CHECK.pack(zlib.crc32(body))


def decode(data: bytes, source: str = "the model") -> Model:
    """Parse a model file's bytes. `source` names it in errors."""
    if not data.startswith(MAGIC):
        raise EcgError(f"{source} is not a model file: give one that ecg-train wrote")
    if len(data) < _PREFIX.size + _CHECK.size:
        raise damaged(source, "it is cut short")
    _, version, size, header_size = _PREFIX.unpack_from(data)
    if version > VERSION:
        raise newer(source, f"file format {version}, where this version reads {VERSION}")
    if size != len(data):
        raise damaged(source, f"it has {len(data)} bytes and should have {size}")
    body = data[: -_CHECK.size]
    if _CHECK.pack(zlib.crc32(body)) != data[-_CHECK.size :]:
        raise damaged(source, "its checksum is wrong")

    header_end = _PREFIX.size + header_size
    try:
        meta, sizes = _parse_header(body[_PREFIX.size : header_end])
        model = Model(meta, _split_sections(body[header_end:], sizes))
    except ValueError as error:
        raise damaged(source, str(error)) from None
    if model.engine not in ENGINES:
        raise newer(source, f"engine {model.engine!r}")
    if model.engine not in model.sections:
        raise damaged(source, "it has no weights")
    return model


def damaged(source: str, reason: str) -> EcgError:
    return EcgError(f"{source} is damaged ({reason}): copy it again, or rebuild it with ecg-train")


def newer(source: str, reason: str) -> EcgError:
    return EcgError(f"{source} was made by a newer ecg-toolbox ({reason}): upgrade to use it")


def _parse_header(packed: bytes) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        header = json.loads(zlib.decompressobj().decompress(packed, MAX_HEADER_BYTES))
        meta, sizes = header["meta"], header["sections"]
    except (zlib.error, ValueError, KeyError, TypeError, RecursionError):
        meta = sizes = None
    if not isinstance(meta, dict) or not isinstance(sizes, dict):
        raise ValueError("its description cannot be read")
    for field, kind in _FIELDS.items():
        if not isinstance(meta.get(field), kind):
            raise ValueError(f"it has no valid {field}")
    if not all(isinstance(label, str) for label in meta["classes"]):
        raise ValueError("it has no valid classes")
    if not isinstance(meta.get("training", {}), dict):
        raise ValueError("it has no valid training record")
    return meta, sizes


def _split_sections(data: bytes, sizes: dict[str, Any]) -> dict[str, bytes]:
    if any(type(size) is not int or size < 0 for size in sizes.values()) or sum(sizes.values()) != len(data):
        raise ValueError("its sections do not add up")
    sections, start = {}, 0
    for name, size in sizes.items():
        sections[name] = data[start : start + size]
        start += size
    return sections
