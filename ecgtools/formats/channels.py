"""A signal from named and calibrated channels that are in memory, as devices' own formats give them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError
from ecgtools.formats.leads import choose_leads, is_dead, live_lead, standard_units
from ecgtools.formats.recording import Block, ReadOptions, Signal
from ecgtools.formats.text.scaling import Scale
from ecgtools.formats.text.table import Floats
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, Message

_SURVEYED_SAMPLES = 1 << 17


class Channel(NamedTuple):
    """The physical value of a sample is `origin + step * value`. NaN or `padding` is a missing one."""

    name: str
    units: str
    fs: float
    values: NDArray[Any]
    step: float = 1.0
    origin: float = 0.0
    padding: float = math.nan


def open_channels(
    channels: Sequence[Channel], options: ReadOptions, place: str, started: str | None = None
) -> Signal:
    """The channels that `options` choose. One that ends before the others goes on as a gap."""
    if not any(len(channel.values) for channel in channels):
        raise EcgError(f"{place}: the file has no samples; export it again")
    names = [channel.name for channel in channels]
    indices = choose_leads(names, options.leads, place, [channel.fs for channel in channels])
    if not options.leads:
        indices = [live_lead(names, indices[0], lambda index: _is_dead(channels[index]), place)]
    chosen = [channels[index] for index in indices]
    length = max(len(channel.values) for channel in chosen or channels)
    scales = [_scale(channel) for channel in chosen]
    leads = [_lead(channel, scale.gain, place) for channel, scale in zip(chosen, scales, strict=True)]
    fs = options.fs or (chosen or channels)[0].fs
    messages.check_rate(fs, place)

    def blocks() -> Iterator[Block]:
        for pieces in zip(*(_pieces(channel, length) for channel in chosen), strict=True):
            with np.errstate(all="ignore"):
                block = [scale.convert(piece, place) for scale, piece in zip(scales, pieces, strict=True)]
            yield block

    return Signal(fs, leads, blocks(), length=length, started=started)


def _floats(channel: Channel, part: slice) -> Floats:
    stored = channel.values[part]
    return np.where(stored == channel.padding, np.nan, stored.astype(float))


def _pieces(channel: Channel, length: int = 0) -> Iterator[Floats]:
    """A piece at a time, since the whole in float64 is four times the file."""
    length = length or len(channel.values)
    for start in range(0, length, BLOCK_SAMPLES):
        piece = _floats(channel, slice(start, start + BLOCK_SAMPLES))
        yield np.pad(piece, (0, min(BLOCK_SAMPLES, length - start) - len(piece)), constant_values=np.nan)


def _is_dead(channel: Channel) -> bool:
    levels = np.empty(0)
    return all(is_dead(levels := np.union1d(levels, piece)) for piece in _pieces(channel))


def _scale(channel: Channel) -> Scale:
    scale = Scale(_floats(channel, slice(None, None, len(channel.values) // _SURVEYED_SAMPLES + 1)))
    with np.errstate(all="ignore"):
        for piece in _pieces(channel):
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
