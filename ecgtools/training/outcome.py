"""What a training run reports."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from ecgtools.errors import printable
from ecgtools.models.model import Model, encode
from ecgtools.training.comparison import comparison_lines

_SPLITS = {
    "patients": "by patient",
    "beats": "random split of beats: the same patients are on both sides, which flatters these figures",
}
_FIGURES = ("float", "int8", "results")


def outcome(model: Model, path: str) -> dict[str, Any]:
    sizes = {key: model.meta[key] for key in ("parameters", "multiply_adds") if key in model.meta}
    head = {"type": "training", "model": model.name, "file": path, "bytes": len(encode(model))}
    return {**head, **sizes, **model.meta.get("training", {})}


def outcome_lines(result: dict[str, Any]) -> Iterator[str]:
    yield printable(f"{result['model']}: wrote {result['file']}, {result['bytes']:,} bytes")
    segments = ", ".join(f"{count:,} {label}" for label, count in result.get("segments", {}).items())
    yield printable(f"trained on {len(result.get('records', []))} records: {segments}")
    if result.get("split") != "beats" and "patients" in result:
        yield result["patients"]
    if held := result.get("validation_records"):
        yield f"validated on {len(held)} records, {_SPLITS[result['split']]}"
    elif result.get("split") == "time" and result.get("validation"):
        yield "validated on the ends of the same records, which say nothing of other patients"
    else:
        yield "not validated: nothing was held out"
    for name in _FIGURES:
        if isinstance(result.get(name), dict):
            yield printable(f"  {name:<7} {_spelled(result[name])}")
    yield from map(printable, comparison_lines(result.get("comparisons", [])))


def _spelled(figures: dict[str, Any]) -> str:
    return ", ".join(f"{name} {_value(value)}" for name, value in figures.items() if name != "matrix")


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"({_spelled(value)})"
    return f"{value:.4f}" if isinstance(value, float) else str(value)
