"""Rebuild SCP-ECG's rhythm strip from sections 2 to 6, undoing each step of its compression."""

from __future__ import annotations

import struct
from typing import NamedTuple

import numpy as np

from ecgtools.formats.channels import Channel
from ecgtools.formats.lead_codes import lead_name
from ecgtools.formats.recording import Gap
from ecgtools.formats.scp import huffman
from ecgtools.formats.shape import Floats

HUFFMAN, LEADS, BEATS, REFERENCE_BEAT, RHYTHM = range(2, 7)

_MAX_SAMPLES = 1 << 22  # a lead has at most 65,535 bytes, and a sample at least a bit
#: Writers differ in how they count the last few samples of a decimated strip.
_MAX_LACKING_SHARE = 0.01


class _Lead(NamedTuple):
    """Samples are numbered from 1, and `last` is the lead's own."""

    first: int
    last: int
    code: int


class _Beats(NamedTuple):
    """Section 4."""

    reference_ms: int = 0
    reference_fiducial: int = 0
    #: The first sample, the fiducial and the last of each place where the reference beat was subtracted.
    subtracted: tuple[tuple[int, ...], ...] = ()
    #: The first and the last sample of each QRS, where bimodal compression keeps every sample.
    protected: tuple[tuple[int, ...], ...] = ()

    @classmethod
    def read(cls, section: bytes) -> _Beats:
        length_ms, fiducial, count = struct.unpack_from("<3H", section)
        zones = struct.iter_unpack("<H3I", section[6 : 6 + 14 * count])
        areas = section[6 + 14 * count :][: 8 * count]
        return cls(
            length_ms,
            fiducial,
            tuple(tuple(zone) for kind, *zone in zones if kind == 0),
            tuple(sorted(struct.iter_unpack("<2I", areas))) if len(areas) == 8 * count else (),
        )


class _Coded:
    """Section 5 or 6."""

    def __init__(self, sections: dict[int, bytes], number: int, leads: int, version: int) -> None:
        section = sections[number]
        self.step_nv, self.interval_us, self._differences, flag, *sizes = struct.unpack_from(
            f"<HHBB{leads}H", section
        )
        if not self.interval_us or self._differences > 2:
            raise ValueError(f"section {number} has no rate, or an unknown coding")
        ends = np.cumsum([6 + 2 * leads, *sizes])
        self._data = [section[start:stop] for start, stop in zip(ends, ends[1:], strict=False)]
        self._tables = huffman.read_tables(sections[HUFFMAN]) if HUFFMAN in sections else []
        # Version 3 dropped bimodal compression, and says in its place whether there is Huffman coding.
        self.is_bimodal = bool(flag) and version < 30
        if flag and version >= 30 and not self._tables:
            self._tables = [huffman.DEFAULT_TABLE]

    def values(self, lead: int, count: int) -> Floats:
        """Up to `count` of them. Differences wrap round at 16 bits."""
        data = self._data[lead]
        if self._tables:
            values = np.array(huffman.decode(data, self._tables, count), np.int64)
        else:
            values = np.frombuffer(data, "<i2", min(count, len(data) // 2)).astype(np.int64)
        if self._differences == 2 and len(values) > 1:
            values[1] -= values[0]
            values[1:] = np.cumsum(values[1:])
        return (np.cumsum(values) if self._differences else values).astype(np.int16).astype(float)


def read_channels(sections: dict[int, bytes], version: int) -> list[Channel]:
    """`sections` are by number, without their headers."""
    count, flags = sections[LEADS][:2]
    leads = [_Lead(*struct.unpack_from("<IIB", sections[LEADS], 2 + 9 * index)) for index in range(count)]
    if not all(0 <= lead.last - lead.first < _MAX_SAMPLES for lead in leads):
        raise ValueError("a lead's range of samples is absurd")
    rhythm, is_subtracted = _Coded(sections, RHYTHM, count, version), bool(flags & 1)
    reference, beats = rhythm, _Beats()
    if is_subtracted or (rhythm.is_bimodal and REFERENCE_BEAT in sections):
        if not {BEATS, REFERENCE_BEAT} <= sections.keys():
            raise ValueError("its compression needs sections 4 and 5, and one is missing")
        reference, beats = _Coded(sections, REFERENCE_BEAT, count, version), _Beats.read(sections[BEATS])
    factor, rest = divmod(rhythm.interval_us, reference.interval_us)
    if rest or (is_subtracted and not (rhythm.step_nv and reference.step_nv)):
        raise ValueError("its reference beat's rate or scale does not suit its rhythm strip")
    if factor > 1 and rhythm.is_bimodal and not beats.protected:
        raise ValueError("its bimodal compression lacks the protected areas")

    channels = []
    for index, lead in enumerate(leads):
        sizes = _group_sizes(lead, beats.protected, factor)
        stored = rhythm.values(index, len(sizes)) * (rhythm.step_nv or 1)
        # The first version had no flag for bimodal compression, so only the count shows a plain decimation.
        if not rhythm.is_bimodal and len(stored) < (1 - _MAX_LACKING_SHARE) * len(sizes):
            sizes = _group_sizes(lead, (), factor)
        if len(stored) < (1 - _MAX_LACKING_SHARE) * len(sizes):
            raise ValueError(f"lead {lead_name(lead.code)} has {len(stored)} of its {len(sizes)} samples")
        length = beats.reference_ms * 1000 // reference.interval_us if is_subtracted else 0
        values = _rebuilt(
            stored, sizes, *_subtracted(lead, reference.values(index, length) * reference.step_nv, beats)
        )
        delay = lead.first - min(each.first for each in leads)
        # Whole steps where there are such, since the stream keeps integers.
        step_nv = int(np.gcd(rhythm.step_nv, reference.step_nv)) or 1
        channels.append(
            Channel(
                lead_name(lead.code),
                "uV" if rhythm.step_nv else "",
                round(1e6 / reference.interval_us, 6),
                np.rint(values / step_nv),
                step_nv / 1000 if rhythm.step_nv else 1,
                gaps=[Gap(0, delay)] if delay else (),
            )
        )
    return channels


def _group_sizes(lead: _Lead, protected: tuple[tuple[int, ...], ...], factor: int) -> list[int]:
    """Of how many samples each stored value is the mean: one in the protected areas, and else `factor`."""
    sizes, at = [], lead.first
    for first, last in (*protected, (lead.last + 1, lead.last)):
        if at <= first <= lead.last + 1:
            groups, rest = divmod(first - at, factor)
            at = max(first, min(last, lead.last) + 1)
            sizes += [factor] * groups + [1] * (rest + at - first)
    return sizes


def _subtracted(lead: _Lead, beat: Floats, beats: _Beats) -> tuple[Floats, Floats]:
    """What was taken from each sample, and the straight lines from end to end of each zone of that."""
    taken, chords = np.zeros((2, lead.last + 1 - lead.first))
    for first, fiducial, last in beats.subtracted:
        beat_start = fiducial - beats.reference_fiducial + 1
        start, stop = max(first, lead.first, beat_start), min(last + 1, lead.last + 1, beat_start + len(beat))
        if start < stop:
            zone, part = (
                slice(start - lead.first, stop - lead.first),
                beat[start - beat_start : stop - beat_start],
            )
            taken[zone] += part
            chords[zone] += np.linspace(part[0], part[-1], len(part))
    return taken, chords


def _rebuilt(stored: Floats, sizes: list[int], taken: Floats, chords: Floats) -> Floats:
    """The residue steps at the ends of each zone, and is interpolated with the chords that level those."""
    starts, count = np.cumsum([0, *sizes[:-1]]), min(len(stored), len(sizes))
    middles, levels = starts + (np.array(sizes) - 1) / 2, np.add.reduceat(chords, starts) / sizes
    smooth = np.interp(np.arange(len(taken)), middles[:count], stored[:count] + levels[:count])
    return smooth - chords + taken
