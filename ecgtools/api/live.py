"""The whole analysis on samples that arrive a block at a time."""

import os
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from queue import SimpleQueue
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.api import signals
from ecgtools.api.live_scale import LiveScale
from ecgtools.api.terms import pipeline_for, python_terms
from ecgtools.errors import EcgError
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, MAX_LEADS, Message


class Analyzer:
    """Finds beats and episodes in a live signal. The results do not depend on the sizes of the blocks.

    `leads` is their number or their names; by default the first block decides. `units`, such as `"mV"`, says
    what the values are in. The other arguments are those of `analyze_record`. It gives the first reading, as
    that does with `refine=False`.

    It raises no alarms, and must not be used to watch over a patient.
    """

    @python_terms()
    def __init__(
        self,
        fs: float,
        *,
        leads: int | Sequence[str] | None = None,
        units: str | None = None,
        name: str = signals.NAME,
        model: str | os.PathLike[str] = DEFAULT_MODEL,
        rhythm_model: str | os.PathLike[str] | None = None,
        hrv: bool = False,
        waves: bool = False,
        **thresholds: Any,
    ) -> None:
        self._fs, self._units, self._name = signals.checked_rate(fs), units, name
        self._pipeline = pipeline_for(model, rhythm_model, thresholds, hrv=hrv, waves=waves)
        for _ in self._pipeline([self._header(["ECG"]), *messages.closing(name, self._fs, 0)]):
            break  # a rate that cannot be analysed is refused here, and not at the first block
        self._names: list[str] = []
        if leads is not None:
            self._names = (
                signals.lead_names(leads)
                if isinstance(leads, int)
                else [leads]
                if isinstance(leads, str)
                else list(leads)
            )
            if not 1 <= len(self._names) <= MAX_LEADS:
                raise EcgError(f"leads= must be 1 to {MAX_LEADS} leads")
        self._scale: LiveScale | None = None
        self._stages = _Pushed(self._pipeline)
        self._count = 0
        self._closed = False

    @python_terms()
    def push(self, block: ArrayLike) -> list[Message]:
        """Add samples, and return the stream's messages that have become known, except for `samples`.

        A block is a sequence of numbers for one lead, or has a column for each. NaN is a missing sample.
        A beat comes about 1.4 s after the next R peak.
        """
        if self._closed:
            raise EcgError("this Analyzer is closed; make a new one for another recording")
        rows = self._rows(block)
        if not rows.size:
            return []
        opening = self._opening(len(rows))
        assert self._scale is not None
        return self._stages.send([*opening, *self._blocks(self._scale.push(rows))])

    @python_terms()
    def close(self) -> list[Message]:
        """End the recording, and return the remaining messages, with the `summary` and the `end`."""
        if self._closed:
            return []
        self._closed = True
        opening = self._opening(len(self._names) or 1)
        assert self._scale is not None
        blocks = self._blocks(self._scale.finish())
        closing = messages.closing(self._name, self._fs, self._count)
        return self._stages.send([*opening, *blocks, *closing]) + self._stages.send(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._closed = True
        self._stages.abandon()

    def _rows(self, block: Any) -> np.ndarray:
        values = signals.numbers(np.atleast_1d(block) if np.isscalar(block) else block, "block")
        if values.ndim == 1 and len(self._names) <= 1:
            return values[None, :]
        if not self._names:
            return values.T if values.shape[1] <= MAX_LEADS else signals.as_leads(values, "block")
        count = len(self._names)
        if values.ndim == 2 and count in values.shape:
            return values.T if values.shape[1] == count else values
        if values.shape in ((count,), (0,)):
            return values[:, None]
        raise EcgError(f"block has shape {values.shape}, where {count} columns were due, one for each lead")

    def _header(self, names: Sequence[str]) -> Message:
        return messages.header(
            self._name, self._fs, [LiveScale.lead(name, self._units) for name in names], live=True
        )

    def _opening(self, count: int) -> list[Message]:
        if self._scale:
            return []
        self._names = self._names or signals.lead_names(count)
        self._scale = LiveScale(self._names, self._fs, self._units)
        return [self._header(self._names)]

    def _blocks(self, counts: np.ndarray) -> list[Message]:
        first, self._count = self._count, self._count + counts.shape[1]
        return [
            messages.samples(first + at, counts[:, at : at + BLOCK_SAMPLES])
            for at in range(0, counts.shape[1], BLOCK_SAMPLES)
        ]


class _Pushed:
    """Stages pull their input, so they run in a thread that takes turns with whoever pushes it."""

    def __init__(self, stages: Callable[[Iterable[Message]], Iterable[Message]]) -> None:
        self._inbox: SimpleQueue[list[Message] | None] = SimpleQueue()
        self._outbox: SimpleQueue[list[Message] | Exception] = SimpleQueue()
        self._failure: Exception | None = None
        self._due = 0  # answers; more than one after an interrupted `send`
        self.abandon = weakref.finalize(self, self._inbox.put, None)
        threading.Thread(target=_serve, args=(stages, self._inbox, self._outbox), daemon=True).start()

    def send(self, batch: list[Message] | None) -> list[Message]:
        """All that the stages give before they need more. None ends their input."""
        if batch == []:
            return []
        events: list[Message] = []
        self._due += 1
        self._inbox.put(batch)
        while self._due and not self._failure:
            answer = self._outbox.get()
            self._due -= 1
            if isinstance(answer, Exception):
                self._failure = answer
            else:
                events += answer
        if self._failure:
            raise self._failure
        return events


def _serve(
    stages: Callable[[Iterable[Message]], Iterable[Message]],
    inbox: "SimpleQueue[list[Message] | None]",
    outbox: "SimpleQueue[list[Message] | Exception]",
) -> None:
    events: list[Message] = []

    def incoming() -> Iterator[Message]:
        while (batch := inbox.get()) is not None:
            yield from batch
            outbox.put(events.copy())
            events.clear()

    try:
        with python_terms():
            for message in stages(incoming()):
                if message["type"] != "samples":
                    events.append(message)
        outbox.put(events)
    except Exception as error:
        outbox.put(error)
