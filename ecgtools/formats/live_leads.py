"""Pass over a dead default lead, in formats that are read block by block."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from ecgtools.errors import EcgError
from ecgtools.formats.leads import DEAD_LEVELS, live_lead
from ecgtools.formats.recording import Block, ReadOptions, Signal
from ecgtools.stream.messages import MISSING

if TYPE_CHECKING:
    from ecgtools.formats.input_file import InputFile

#: A lead is dead if it is flat or missing for so long from the start.
DEAD_FOR_S = 600

_GLANCE_SAMPLES = 256


def with_live_lead(
    input_file: InputFile, options: ReadOptions, reader: Callable[[InputFile, ReadOptions], Signal]
) -> Signal:
    """Open a file with `reader`. A pipe, which can be read only once, keeps its default lead."""
    if not input_file.rereadable:
        return reader(input_file, options)
    return open_live_lead(lambda chosen: reader(input_file.again(), chosen), options, input_file.place)


def open_live_lead(reopen: Callable[[ReadOptions], Signal], options: ReadOptions, place: str) -> Signal:
    """The signal that `options` choose, unless that is a dead default lead and another ECG lead is live."""
    signal = reopen(options)
    if options.leads or not signal.leads:
        return signal
    choice = None
    # Any fault is met again, and reported, when the signal is read.
    with warnings.catch_warnings(action="ignore"), suppress(EcgError):
        if _dead_leads(reopen(options))[0]:
            every = reopen(options._replace(leads=("all",)))
            choice = [lead["name"] for lead in every.leads], _dead_leads(every)
    if choice and signal.leads[0]["name"] in choice[0]:
        names, dead = choice
        first = names.index(signal.leads[0]["name"])
        if (live := live_lead(names, first, dead.__getitem__, place)) != first:
            return reopen(
                options._replace(leads=(names[live] if names.count(names[live]) == 1 else str(live),))
            )
    return signal


def _dead_leads(signal: Signal) -> list[bool]:
    levels: list[set[int]] = [{MISSING} for _ in signal.leads]
    for block in _opening(signal):
        for seen, lead in zip(levels, block, strict=True):
            for part in (lead[:_GLANCE_SAMPLES], lead):
                if len(seen) <= DEAD_LEVELS + 1:
                    seen.update(part)
        if min(map(len, levels)) > DEAD_LEVELS + 1:
            break
    return [len(seen) <= DEAD_LEVELS + 1 for seen in levels]


def _opening(signal: Signal) -> Iterator[Block]:
    count = 0
    for block in signal.blocks:
        yield block
        count += len(block[0])
        if count >= DEAD_FOR_S * signal.fs:
            return
