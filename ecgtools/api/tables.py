"""Events as record arrays."""

from collections.abc import Sequence

import numpy as np

from ecgtools.stream.message_types import in_column_order
from ecgtools.stream.messages import Message

BEAT_FIELDS = ("sample", "t", "rr", "hr", "premature", "label", "p")
EPISODE_FIELDS = ("t", "end", "label", "priority", "beats", "hr")
EVENT_FIELDS = ("t", "end", "label", "duration")
P_WAVE_FIELDS = ("t", "conducted", "pr", "ectopic", "p")

_TYPES: dict[str, type] = {
    "sample": np.int64,
    "premature": bool,
    "abnormal": bool,
    "label": str,
    "priority": str,
    **dict.fromkeys(("conducted", "ectopic", "carried"), bool),
    **dict.fromkeys(("atria", "origin", "conduction", "kind", "side", "event"), str),
}


def record_array(
    events: Sequence[Message], first_fields: Sequence[str] = (), *, with_record: bool = False
) -> np.recarray:
    """A row an event, and a column for each field that any has. What one lacks is NaN, False or empty.

    Each boundary in `waves` gets a column too.
    """
    events = [{**event, **event["waves"]} if "waves" in event else event for event in events]
    names = dict.fromkeys(first_fields) | {name: None for event in events for name in event}
    columns = {
        name: _column(name, [event.get(name) for event in events])
        for name in in_column_order(names)
        if name != "type" and (with_record or name != "record")
    }
    return np.rec.fromarrays(list(columns.values()), dtype=[(name, c.dtype) for name, c in columns.items()])


def _column(name: str, values: list) -> np.ndarray:
    example = next((value for value in values if value is not None), 0.0)
    kind = _TYPES.get(name) or (type(example) if isinstance(example, str | bool) else float)
    if isinstance(example, dict | list):
        return np.fromiter(values, object, len(values))
    return np.array([value or "" for value in values] if kind is str else values, kind)
