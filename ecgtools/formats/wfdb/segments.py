"""Join the segments of a multi-segment WFDB record into one signal."""

from __future__ import annotations

from array import array
from collections.abc import Iterator, Sequence

from ecgtools.errors import EcgError
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT
from ecgtools.formats.recording import Block
from ecgtools.formats.wfdb.header import NO_FILE, Header, SignalLine, read_header
from ecgtools.formats.wfdb.signals import Locate, missing_samples, open_signals
from ecgtools.stream.gap_budget import GapBudget
from ecgtools.stream.messages import BLOCK_SAMPLES, MISSING

#: Where segments' gains are not multiples of each other, rounding is kept this far below a step.
_EXTRA_RESOLUTION = 64


class Segments:
    """The segments of a record. A first segment of length 0 lists the signals of them all."""

    def __init__(self, header: Header, locate: Locate) -> None:
        self._locate = locate
        names = dict.fromkeys(name for name, _ in header.segments if name != NO_FILE)
        self.headers = {name: read_header(locate(f"{name}.hea")) for name in names}
        self._segments = header.segments
        self._by_name = header.segments[0][1] == 0
        self._place = header.path
        self.frames = sum(frames for _, frames in header.segments)
        self._layout = next((part.signals for part in self.headers.values()), [])
        if header.frames not in (None, self.frames):
            raise self._fault(f"its segments hold {self.frames} samples, not {header.frames}")
        for name, frames in header.segments:
            part = self.headers.get(name)
            if (
                part
                and frames
                and (part.segments or part.fs != header.fs or part.frames not in (None, frames))
            ):
                raise self._fault(f"segment {name} has another rate or length, or has segments")

    @property
    def signals(self) -> list[SignalLine]:
        """The signals that the record has at one time or another."""
        return self._layout

    def common_scale(self, index: int) -> SignalLine:
        """A gain and baseline for signal `index` that lose nothing from any segment."""
        parts = [self.headers[name] for name, n in self._segments if n and name != NO_FILE]
        lines = [part.signals[i] for part in parts if (i := self._find(part, index)) is not None]
        layout = self._layout[index]
        if any(line.samples_per_frame != layout.samples_per_frame for line in lines):
            raise self._fault(f"the rate of {layout.name} changes between segments")
        first = lines[0] if lines else layout
        gains = {abs(self._gain_in(line, first.units)) for line in lines}
        if len(gains) <= 1:
            return first._replace(name=layout.name)
        multiples = all((max(gains) / gain).is_integer() for gain in gains)
        gain = max(gains) * (1 if multiples else _EXTRA_RESOLUTION)
        return first._replace(name=layout.name, gain=gain, baseline=0)

    def read(
        self, indices: Sequence[int], scales: Sequence[SignalLine], start: int, stop: int
    ) -> Iterator[Block]:
        """Frames `start` to `stop` of the signals at `indices`, each at its common scale."""
        offset, gaps = 0, GapBudget()
        for name, frames in self._segments:
            first, last = max(start - offset, 0), min(stop - offset, frames)
            offset += frames
            if first >= last:
                continue
            part = self.headers.get(name)
            found = [self._find(part, index) if part else None for index in indices]
            if part is None or all(index is None for index in found):
                samples = (last - first) * scales[0].samples_per_frame
                gaps.spend(samples * len(indices), str(self._place))
                for done in range(0, samples, BLOCK_SAMPLES):
                    yield [missing_samples(min(BLOCK_SAMPLES, samples - done)) for _ in indices]
                continue
            for block in open_signals(part._replace(frames=frames), found, self._locate, first, last):
                gaps.earn(len(block[0]) * len(block))
                yield [
                    lead if index is None else self._rescale(lead, part.signals[index], scale)
                    for lead, index, scale in zip(block, found, scales, strict=True)
                ]

    def _find(self, part: Header, index: int) -> int | None:
        if not self._by_name:
            return index if index < len(part.signals) else None
        # Two signals may share a name; they then pair up in order.
        name = self._layout[index].name
        rank = sum(line.name == name for line in self._layout[:index])
        namesakes = [i for i, line in enumerate(part.signals) if line.name == name]
        return namesakes[rank] if rank < len(namesakes) else None

    def _gain_in(self, line: SignalLine, units: str) -> float:
        if line.units == units:
            return line.gain
        if line.units not in MILLIVOLTS_PER_UNIT or units not in MILLIVOLTS_PER_UNIT:
            raise self._fault(f"{line.name} changes from {units} to {line.units} between segments")
        return line.gain * MILLIVOLTS_PER_UNIT[units] / MILLIVOLTS_PER_UNIT[line.units]

    def _rescale(self, lead: array[int], line: SignalLine, scale: SignalLine) -> array[int]:
        factor = scale.gain / self._gain_in(line, scale.units)
        if factor == 1 and line.baseline == scale.baseline:
            return lead
        import numpy as np

        stored = np.frombuffer(lead, np.int32)
        present = stored != MISSING
        values = np.rint((stored - float(line.baseline)) * factor) + scale.baseline
        if not np.all(np.abs(values[present]) < 2**31):
            raise self._fault(f"the gains of {line.name} differ too much to share 32 bits")
        return array("i", np.where(present, values, MISSING).astype(np.int32).tobytes())

    def _fault(self, cause: str) -> EcgError:
        return EcgError(f"{self._place}: {cause}; fetch the segments one at a time")
