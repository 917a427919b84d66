"""Join the leads of a table that has a row for each lead and time."""

from __future__ import annotations

import warnings
from array import array
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain

import numpy as np

from ecgtools.errors import EcgError, EcgNote, note
from ecgtools.formats.leads import ALL_ECG, choose_leads, is_dead, live_lead
from ecgtools.formats.opening import quietly
from ecgtools.formats.recording import Block, ReadOptions, Signal
from ecgtools.formats.shape import Floats, Samples, as_floats
from ecgtools.formats.text import columns
from ecgtools.formats.text.grid import Grid, open_grid
from ecgtools.formats.text.rate import RATE_TOLERANCE
from ecgtools.stream import messages
from ecgtools.stream.gap_budget import GapBudget
from ecgtools.stream.messages import MAX_GAP_S, MISSING


def open_leads(tables: dict[str, Callable[[], Grid]], options: ReadOptions, place: str) -> Signal:
    """`tables` gives each lead's own rows. Each is read by itself, with its own gaps."""
    names = list(tables)
    grid = cache(lambda index: tables[names[index]]())

    def dead(index: int) -> bool:
        return all(is_dead(column.values) for column in grid(index).columns if not columns.is_axis(column))

    def samples(index: int) -> Samples:
        with quietly():
            signal = open_grid(grid(index)._replace(rows=partial(_head, grid(index))), unchosen, place)
            return Samples(signal.fs, [as_floats(block[0]) for block in signal.blocks])

    unchosen = options._replace(leads=())
    chosen = choose_leads(names, () if options.leads == ("none",) else options.leads, place, samples=samples)
    if not options.leads:
        chosen = [live_lead(names, chosen[0], dead, place)]
    if len(names) > 1:
        using = ", ".join(repr(names[index]) for index in chosen)
        note(f"{place}: the rows are those of {len(names)} leads; using {using} (see --lead)")
    own = options._replace(leads=("none",) if options.leads == ("none",) else ())
    first = open_grid(grid(chosen[0]), own, place)
    with warnings.catch_warnings(action="ignore", category=EcgNote):
        signals = {chosen[0]: first} | {index: open_grid(grid(index), own, place) for index in chosen[1:]}
    rates = [first.fs if abs(s.fs / first.fs - 1) < RATE_TOLERANCE else s.fs for s in signals.values()]
    kept = choose_leads(
        [names[i] for i in signals],
        ["all"] if options.leads in (("all",), ALL_ECG) else [names[i] for i in signals],
        place,
        rates,
    )
    signals = {index: signal for at, (index, signal) in enumerate(signals.items()) if at in kept}
    first = next(iter(signals.values()))
    leads = [
        {**lead, "name": _lead_name(names[index])}
        for index, signal in signals.items()
        for lead in signal.leads
    ]
    if len(leads) < 2:
        return first._replace(leads=leads)
    delays = _delays([grid(index) for index in signals], first.fs, place)
    GapBudget().spend(max(delays) * len(delays), place)
    blocks = [
        chain((b["data"] for b in messages.gap(0, delay, 1)), s.blocks)
        for s, delay in zip(signals.values(), delays, strict=True)
    ]
    return first._replace(leads=leads, blocks=_side_by_side(blocks))


def _head(grid: Grid, positions: list[int]) -> Iterator[Floats]:
    values = {column.position: column.values for column in grid.columns}
    yield np.column_stack([values[position] for position in positions])


def _lead_name(value: str) -> str:
    return f"lead {value}" if value.isdecimal() else value[:64]


def _delays(grids: list[Grid], fs: float, place: str) -> list[int]:
    """How many samples after the earliest lead each one starts."""
    clocks = [columns.find_clocks(grid.columns, place) for grid in grids]
    if not all(found and found[0].seconds_per_unit for found in clocks):
        return [0] * len(grids)
    starts = [found[0].column.present[0] * (found[0].seconds_per_unit or 0) for found in clocks]
    if max(starts) - min(starts) > MAX_GAP_S:
        raise EcgError(f"{place}: the leads were recorded days apart; fetch them one at a time")
    # Leads that are sampled in turn start a part of a sample apart.
    return [int((start - min(starts)) * fs + 0.05) for start in starts]


def _side_by_side(leads: list[chain[Block]]) -> Iterator[Block]:
    held = [array("i") for _ in leads]
    while True:
        for samples, blocks in zip(held, leads, strict=True):
            while not samples and (block := next(blocks, None)):
                samples.extend(block[0])
        if not (size := min((len(samples) for samples in held if samples), default=0)):
            return
        yield [samples[:size] or array("i", [MISSING]) * size for samples in held]
        held = [samples[size:] for samples in held]
