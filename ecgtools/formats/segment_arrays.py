"""Write a stream's segments as numpy's NPZ, for people who train elsewhere. Nothing in it is pickled."""

import json
import shutil
import tempfile
import zipfile
from array import array
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from ecgtools.errors import EcgError
from ecgtools.files import atomic_path
from ecgtools.stream.messages import Message
from ecgtools.stream.records import records


def write_segments(
    messages: Iterable[Message], path: Path, patient_of: Callable[[str], str]
) -> tuple[int, int]:
    """Gives the number of segments and of values in each. The values wait on disk, not in memory."""
    columns: dict[str, list[Any]] = {name: [] for name in ("label", "record", "sample", "t", "end")}
    width, cut = 0, None
    with tempfile.TemporaryFile() as values, atomic_path(path) as partial:
        for record in records(messages):
            cut = cut or next((step.get("cut") for step in record.steps("segment")[::-1]), None)
            for segment in (message for message in record if message["type"] == "segment"):
                row = array("f", segment["values"] + segment.get("timing", []))
                if len(row) != (width := width or len(row)):
                    raise EcgError(
                        f"{record.name}: a segment has {len(row)} values, not {width}; cut all alike"
                    )
                row.tofile(values)
                for name, column in columns.items():
                    column.append(segment[name])
        if not (count := len(columns["t"])):
            raise EcgError(
                f"there are no segments to write to {path}; give a longer recording, or one with beats"
            )
        arrays = {
            "label": np.array([label or "" for label in columns["label"]]),
            "record": np.array(columns["record"]),
            "patient": np.array(list(map(patient_of, columns["record"]))),
            "sample": np.array(columns["sample"], np.int64),
            **{name: np.array(columns[name], np.float64) for name in ("t", "end")},
            "cut": np.array(json.dumps(cut)),
        }
        with open(partial, "wb") as file:
            _write_archive(file, values, (count, width), arrays)
    return count, width


def _write_archive(
    file: IO[bytes], values: IO[bytes], shape: tuple[int, int], arrays: dict[str, Any]
) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        with archive.open("values.npy", "w", force_zip64=True) as member:
            npy.write_array_header_1_0(
                member, {"descr": np.dtype("f").str, "fortran_order": False, "shape": shape}
            )
            values.seek(0)
            shutil.copyfileobj(values, member)
        for name, column in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                npy.write_array(member, column, allow_pickle=False)
