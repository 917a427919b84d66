"""A signal from named and calibrated channels that are in memory, as devices' own formats give them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError
from ecgtools.formats.leads import choose_leads, is_dead, live_lead, standard_units
from ecgtools.formats.recording import ReadOptions, Signal
from ecgtools.formats.text.scaling import MAX_INTEGER, Scale
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING, Message


class Channel(NamedTuple):
    """The physical value of a sample is `origin + step * value`. NaN is a missing one."""

    name: str
    units: str
    fs: float
    values: NDArray[Any]
    step: float = 1.0
    origin: float = 0.0


def open_channels(
    channels: Sequence[Channel], options: ReadOptions, place: str, started: str | None = None
) -> Signal:
    """The channels that `options` choose. One that ends before the others goes on as a gap."""
    if not any(len(channel.values) for channel in channels):
        raise EcgError(f"{place}: the file has no samples; export it again")
    names = [channel.name for channel in channels]
    indices = choose_leads(names, options.leads, place, [channel.fs for channel in channels])
    if not options.leads:
        indices = [live_lead(names, indices[0], lambda index: is_dead(channels[index].values), place)]
    chosen = [channels[index] for index in indices]
    length = max(len(channel.values) for channel in chosen or channels)
    stored = [_as_integers(channel, length, place) for channel in chosen]
    fs = options.fs or (chosen or channels)[0].fs
    messages.check_rate(fs, place)
    blocks = [[values for _, values in stored]] if stored else []
    return Signal(fs, [lead for lead, _ in stored], blocks, length=length, started=started)


def _as_integers(channel: Channel, length: int, place: str) -> tuple[Message, Any]:
    step, origin = channel.step, channel.origin
    if not (1e-30 < abs(step) < 1e30 and math.isfinite(origin) and abs(origin / step) < 2**53):
        raise EcgError(f"{place}: the scale of lead {channel.name!r} is absurd; export the file again")
    values = np.pad(channel.values.astype(float), (0, length - len(channel.values)), constant_values=np.nan)
    present = values[np.isfinite(values)]
    if np.array_equal(present, np.rint(present)) and np.abs(present).max(initial=0) <= MAX_INTEGER:
        gain, counts = 1.0, messages.as_lead(np.where(np.isfinite(values), values, MISSING))
    else:
        scale = Scale(values)
        with np.errstate(all="ignore"):
            scale.survey(values)
            scale.settle(saw_all=True)
            gain, counts = scale.gain, scale.convert(values, place)
    lead = messages.lead(
        channel.name[:64], standard_units(channel.units)[:16] or "adu", float(f"{gain / step:.12g}")
    )
    return {**lead, "baseline": messages.tidy(round(-origin * gain / step, 4))}, counts
