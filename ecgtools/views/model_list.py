"""What `ecg-classify --list` shows."""

import json
from collections.abc import Sequence
from typing import Any

from ecgtools.errors import printable
from ecgtools.models import classifier
from ecgtools.models.model import Model, load, shipped_names


def print_models(names: Sequence[str] | None = None, as_json: bool = False) -> None:
    """Describe the models named, or all that are shipped. The JSON lines also hold the exact records."""
    models = [load(name) for name in names or shipped_names()]
    if as_json:
        for model in models:
            print(json.dumps({"type": "model", "bytes": len(model.blob), **model.meta}))
        return
    rows = [("MODEL", "WEIGHTS", "OUTPUT", "TRAINED ON", "PURPOSE"), *map(_row, models)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _row(model: Model) -> tuple[str, ...]:
    output = "anomaly" if classifier.engine(model) == "autoencoder" else " ".join(model.meta["classes"])
    data = _words(model.meta.get("training", {}).get("data", "-"))
    cells = (model.name, f"{len(model.blob) / 1000:.1f} kB", output, data, model.meta["purpose"])
    return tuple(map(printable, cells))


def _words(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list | dict) else str(value)
