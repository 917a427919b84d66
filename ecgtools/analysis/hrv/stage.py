"""The HRV stage."""

from collections.abc import Iterable, Iterator
from math import inf
from typing import Any

from ecgtools.analysis.hrv.by_event import BY
from ecgtools.analysis.hrv.variability import Variability
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError, warn
from ecgtools.stream.messages import Message, tidy, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

MIN_WINDOW_S = 10


def add_hrv(
    messages: Iterable[Message],
    window_s: float | None = None,
    reference: bool = False,
    full: bool = True,
    by: str | None = None,
) -> Iterator[Message]:
    """Put `hrv` in the summary and, with `window_s`, add an `hrv` message a window, in place of any.

    With `by`, there is such a message for each of the "events" instead, or for each of their "labels".

    The reference annotations are used if there are no beats, or with `reference`. Without `full`, the figures
    are those of the time domain, and there are no warnings.
    """
    if window_s is not None and not MIN_WINDOW_S <= window_s < inf:
        raise EcgError(f"a window of HRV must be {MIN_WINDOW_S} s or more; 5 min is usual")
    if by not in (None, *BY):
        raise EcgError(f"--by takes {' or '.join(BY)}, not {by!r}")
    if by and window_s:
        raise EcgError("HRV goes by windows or by events, and not by both")
    options = {
        "window": window_s and tidy(window_s),
        "reference": reference,
        "time_domain": not full,
        "by": by,
    }

    def stage(record: Record) -> Iterator[Message]:
        check_human(record, "ecg-hrv")
        variability = Variability(record.header, full=full, window_s=window_s, reference=reference, by=by)
        yield with_history(record.header, "hrv", **{key: value for key, value in options.items() if value})
        yield from measured(record, record, variability, quiet=not full)

    return per_record_in_blocks(messages, stage)


def recorded_settings(record: Record) -> dict[str, Any]:
    """The arguments of `add_hrv` with which a record was last measured."""
    step = record.steps("hrv")[-1]
    window_s: Any = step.get("window")
    return {
        "window_s": window_s if type(window_s) in (int, float) and MIN_WINDOW_S <= window_s < inf else None,
        "reference": bool(step.get("reference")),
        "full": not step.get("time_domain"),
        "by": step["by"] if step.get("by") in BY and not window_s else None,
    }


def measured(
    record: Record, body: Iterable[Message], variability: Variability, *, quiet: bool = False
) -> Iterator[Message]:
    """Pass on `body`, and give the record's summary its `hrv`."""
    for message in body:
        yield from variability.add(message)
    yield from variability.flush()
    if variability.from_reference and not variability.has_beats and record.end:
        if variability.forced:
            raise EcgError(f"{record.name}: the stream has no reference beats; use ecg-fetch --ann atr")
        if "beats" not in record.summary:
            raise EcgError(
                f"{record.name}: the stream has no beats; put ecg-peaks before this command, "
                "or use ecg-fetch --ann atr"
            )
    record.summary["hrv"] = figures = variability.finish()
    if variability.rows and not variability.rows.seen:
        warn(f"{record.name} has no events to go by; give them in a table with --events")
    if not quiet and (doubts := variability.doubts(figures)):
        warn(f"{record.name}: {'; '.join(doubts)}")
