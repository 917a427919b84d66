"""A fine-tuned model beside the one that it started from, on the same data."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, TypedDict

from ecgtools.errors import warn

#: F1 may fall by so much, and an error may grow by this share, before there is a warning.
LEAST_FALL, LEAST_GROWTH = 0.01, 0.1
#: With fewer examples of a class, one or two of them move its F1 by more than that.
FEW_EXAMPLES = 50


class Comparison(TypedDict):
    """The scores are F1 by class, or errors. `counts` has the examples that each rests on."""

    data: str
    measure: str
    counts: dict[str, int]
    before: dict[str, float]
    after: dict[str, float]


def compared(data: str, before: dict[str, Any], after: dict[str, Any], count: int) -> Comparison:
    """From two sets of validation figures, of `count` examples."""
    if "matrix" in after:
        counts = {name: total for name, row in after["matrix"].items() if (total := sum(row.values()))}
        old, new = ({name: each["f1"][name] for name in counts} for each in (before, after))
        return {"data": data, "measure": "F1", "counts": counts, "before": old, "after": new}
    ((measure, new),), (old,) = after.items(), before.values()
    old, new = (each if isinstance(each, dict) else {"all": each} for each in (old, new))
    return {
        "data": data,
        "measure": measure,
        "counts": dict.fromkeys(new, count),
        "before": old,
        "after": new,
    }


def on_held_out(before: dict[str, Any], after: dict[str, Any], count: int) -> Comparison:
    return compared(f"the {count:,} held-out segments", before, after, count)


def comparison_lines(comparisons: list[Comparison]) -> Iterator[str]:
    for each in comparisons:
        yield f"{each['measure']} on {each['data']}"
        yield f"  {'':<10}{'examples':>9}{'before':>9}{'after':>9}"
        for name, count in each["counts"].items():
            yield f"  {name:<10}{count:>9,}{each['before'][name]:>9.3f}{each['after'][name]:>9.3f}"


def warn_of_doubts(comparisons: list[Comparison]) -> None:
    if not comparisons:
        warn(
            "nothing was held out, so nobody knows whether the fine-tuning helped or harmed; see --validation"
        )
    said = set()
    for each in comparisons:
        fallen = [
            f"{name} from {old:.3f} to {new:.3f}"
            for name in each["counts"]
            for old, new in [(each["before"][name], each["after"][name])]
            if (
                old - new > LEAST_FALL if each["measure"].startswith("F1") else new > (1 + LEAST_GROWTH) * old
            )
        ]
        if fallen:
            warn(f"{each['measure']} got worse on {each['data']}: {', '.join(fallen)}")
        few = [f"{count} {name}" for name, count in each["counts"].items() if count < FEW_EXAMPLES]
        if few and each["data"] not in said:
            warn(f"the scores on {each['data']} rest on too few examples to go by: {', '.join(few)}")
            said.add(each["data"])
