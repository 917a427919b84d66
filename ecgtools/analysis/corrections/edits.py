"""The edits that a person can make. Each is one line of a corrections file, and refers to times alone."""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Annotated

from msgspec import Meta, Struct

from ecgtools.analysis.aami import CLASSES
from ecgtools.stream.episode_kinds import URGENCY

MAX_TIME_S = 10**9
MAX_NOTE_CHARS = 2000

Seconds = Annotated[float, Meta(ge=0, le=MAX_TIME_S)]


class _Line(Struct, tag_field="do", tag=str.lower, forbid_unknown_fields=True, omit_defaults=True):
    pass


class _OnBeats(_Line):
    """The first beat is at `t`. Each later one is so many ms after the one before."""

    t: Seconds
    then_ms: tuple[Annotated[int, Meta(ge=0, le=1000 * MAX_TIME_S)], ...] = ()

    def times(self) -> list[float]:
        return [self.t + ms / 1000 for ms in accumulate(self.then_ms, initial=0)]


class _OnSpan(_Line):
    label: str
    t: Seconds
    end: Seconds

    def __post_init__(self) -> None:
        _check_label(self.label, URGENCY)
        if self.end <= self.t:
            raise ValueError("`end` must be later than `t`")


class Label(_OnBeats, kw_only=True):
    """These beats are of this class, whatever they were called, and even if they had been deleted."""

    label: str

    def __post_init__(self) -> None:
        _check_label(self.label, CLASSES)


class Delete(_OnBeats):
    """These are not beats."""


class Add(_Line):
    """There is a beat here."""

    label: str
    t: Seconds

    def __post_init__(self) -> None:
        _check_label(self.label, CLASSES)

    @property
    def place(self) -> float:
        """The beat's time after this edit."""
        return self.t


class Move(Add):
    """The beat at `t` lies at `to`."""

    to: Seconds

    @property
    def place(self) -> float:
        return self.to


class Confirm(_OnSpan):
    """An episode that the analysis found is real."""


class Mark(_OnSpan):
    """There is an episode here."""


class Reject(_OnSpan):
    """There is no episode of this kind here."""


class Note(_Line):
    """It replaces any note at the same time, so an empty one removes that."""

    t: Seconds
    text: Annotated[str, Meta(max_length=MAX_NOTE_CHARS)]


class Undo(_Line):
    pass


class Redo(_Line):
    pass


Edit = Label | Delete | Add | Move | Confirm | Mark | Reject | Note
Line = Edit | Undo | Redo


def on_beats(times: Sequence[float], label: str | None) -> Label | Delete:
    """Label the beats at these times, which are in order. With no label, delete them."""
    ms = [round(1000 * t) for t in times]
    t, steps = ms[0] / 1000, tuple(b - a for a, b in pairwise(ms))
    return Delete(t, steps) if label is None else Label(t, steps, label=label)


def _check_label(label: str, known: Sequence[str]) -> None:
    if label not in known:
        raise ValueError(f"the label {label[:20]!r} is none of {', '.join(known)}")
