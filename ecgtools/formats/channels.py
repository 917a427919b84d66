"""A signal from named and calibrated channels, as devices' own formats give them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError
from ecgtools.formats.leads import choose_leads, is_dead, live_lead, standard_units
from ecgtools.formats.recording import Block, Gap, ReadOptions, Signal
from ecgtools.formats.shape import Floats, Samples
from ecgtools.formats.text.scaling import Scale
from ecgtools.stream import messages
from ecgtools.stream.gap_budget import GapBudget
from ecgtools.stream.messages import BLOCK_SAMPLES, MAX_GAP_S, Message

_SURVEYED_PIECES = 8


class OnDisk:
    """A channel's values, of which `read(start, stop)` fetches a slice when it is needed."""

    def __init__(self, length: int, read: Callable[[int, int], NDArray[Any]]) -> None:
        self._length, self._read = length, read

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, part: slice) -> NDArray[Any]:
        start, stop, _ = part.indices(self._length)
        return self._read(start, stop) if start < stop else np.empty(0)


class Channel(NamedTuple):
    """The physical value of a sample is `origin + step * value`. NaN or `padding` is a missing one."""

    name: str
    units: str
    fs: float
    values: NDArray[Any] | OnDisk
    step: float = 1.0
    origin: float = 0.0
    padding: float = math.nan
    #: In order.
    gaps: Sequence[Gap] = ()
    #: Whether the file states that it is something other than an ECG.
    is_other: bool = False

    @property
    def length(self) -> int:
        return len(self.values) + sum(gap.samples for gap in self.gaps)

    def floats(self, start: int = 0, stop: int | None = None) -> Floats:
        stored = self.values[start:stop]
        with np.errstate(all="ignore"):
            return np.where(stored == self.padding, np.nan, stored.astype(float))

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[Floats]:
        """The stored values a piece at a time, since the whole in float64 is four times the file."""
        stop = len(self.values) if stop is None else stop
        return (self.floats(at, min(stop, at + BLOCK_SAMPLES)) for at in range(start, stop, BLOCK_SAMPLES))


def open_channels(
    channels: Sequence[Channel], options: ReadOptions, place: str, started: str | None = None
) -> Signal:
    """The channels that `options` choose. One that ends before the others goes on as a gap."""
    if not any(len(channel.values) for channel in channels):
        raise EcgError(f"{place}: the file has no samples; export it again")
    chosen = [channels[index] for index in _choose(channels, options, place)]
    shown = chosen or channels
    fs, length = options.fs or shown[0].fs, max(channel.length for channel in shown)
    messages.check_rate(fs, place)
    _check_gaps(chosen, place)
    scales = [_scale(channel) for channel in chosen]
    leads = [_lead(channel, scale.gain, place) for channel, scale in zip(chosen, scales, strict=True)]

    def blocks() -> Iterator[Block]:
        for pieces in zip(*(_in_blocks(_with_gaps(channel, length)) for channel in chosen), strict=True):
            with np.errstate(all="ignore"):
                block = [scale.convert(piece, place) for scale, piece in zip(scales, pieces, strict=True)]
            yield block

    is_other = all(channel.is_other for channel in shown)
    return Signal(fs, leads, blocks(), length=length, started=started, gaps=shown[0].gaps, is_other=is_other)


def cut_short(signal: Signal, error: EcgError) -> Signal:
    """A truncated file's signal, which goes as far as it can and then raises `error`."""

    def blocks() -> Iterator[Block]:
        yield from signal.blocks
        raise error

    return signal._replace(blocks=blocks())


def _choose(channels: Sequence[Channel], options: ReadOptions, place: str) -> list[int]:
    names = [channel.name for channel in channels]
    indices = choose_leads(
        names,
        options.leads,
        place,
        [channel.fs for channel in channels],
        lambda index: Samples(options.fs or channels[index].fs, channels[index].pieces()),
        [index for index, channel in enumerate(channels) if channel.is_other],
    )
    if options.leads:
        return indices
    return [live_lead(names, indices[0], lambda index: _is_dead(channels[index]), place)]


def _check_gaps(channels: Sequence[Channel], place: str) -> None:
    budget = GapBudget()
    for channel in channels:
        if any(gap.samples > MAX_GAP_S * channel.fs for gap in channel.gaps):
            raise EcgError(f"{place}: the recording pauses for over 7 days; export each stretch by itself")
        budget.earn(len(channel.values))
        budget.spend(channel.length - len(channel.values), place)


def _with_gaps(channel: Channel, length: int) -> Iterator[Floats]:
    start = 0
    for before, missing in (*channel.gaps, Gap(len(channel.values), length - channel.length)):
        yield from channel.pieces(start, before)
        for done in range(0, missing, BLOCK_SAMPLES):
            yield np.full(min(BLOCK_SAMPLES, missing - done), np.nan)
        start = before


def _in_blocks(pieces: Iterator[Floats]) -> Iterator[Floats]:
    """Pieces of one size, so that leads whose gaps differ stay in step."""
    held = np.empty(0)
    for piece in pieces:
        if len(held := np.concatenate([held, piece])) >= BLOCK_SAMPLES:
            yield held[:BLOCK_SAMPLES]
            held = held[BLOCK_SAMPLES:]
    if len(held):
        yield held


def _is_dead(channel: Channel) -> bool:
    levels = np.empty(0)
    return all(is_dead(levels := np.union1d(levels, piece)) for piece in channel.pieces())


def _scale(channel: Channel) -> Scale:
    stride = max(BLOCK_SAMPLES, len(channel.values) // _SURVEYED_PIECES)
    spread = [channel.floats(at, at + BLOCK_SAMPLES) for at in range(0, len(channel.values) or 1, stride)]
    scale = Scale(np.concatenate(spread))
    with np.errstate(all="ignore"):
        # Short integers fit as they are, which spares a long file a reading.
        if channel.values[:1].dtype.itemsize > 2:
            for piece in channel.pieces():
                scale.survey(piece)
        scale.settle(saw_all=True)
    return scale


def _lead(channel: Channel, gain: float, place: str) -> Message:
    step, origin = channel.step, channel.origin
    if not (1e-30 < abs(step) < 1e30 and math.isfinite(origin) and abs(origin / step) < 2**53):
        raise EcgError(f"{place}: the scale of lead {channel.name!r} is absurd; export the file again")
    lead = messages.lead(
        channel.name[:64], standard_units(channel.units)[:16] or "adu", float(f"{gain / step:.12g}")
    )
    return {**lead, "baseline": messages.tidy(round(-origin * gain / step, 4))}
