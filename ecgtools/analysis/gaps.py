"""Missing samples: short gaps are bridged, and a longer one parts the beats on either side of it."""

from array import array
from collections import deque
from collections.abc import Sequence
from typing import Any

from ecgtools import _core
from ecgtools.analysis.species import human_rate, species_of
from ecgtools.stream.message_types import SummaryMessage
from ecgtools.stream.messages import Message, millihertz, missing_runs
from ecgtools.stream.records import Record

# A beat trails its samples by seconds. Of gaps further back, only the latest can still matter.
_MAX_PENDING = 1 << 17


class Bridge:
    """Draws a line through each gap of up to 24 ms in one lead, as the boards do. Longer gaps stay.

    Output follows input in order, and trails it only inside a gap that may still turn out to be short.
    """

    def __init__(self, fs: float) -> None:
        self._state = _core.bridge_new(millihertz(fs))

    def push(self, samples: Any) -> Any:
        """Take any contiguous buffer of int32. One with nothing missing comes back itself."""
        bridged = _core.bridge_push(self._state, samples, False)
        return samples if bridged is None else array("i", bridged)

    def finish(self) -> array:
        return array("i", _core.bridge_push(self._state, b"", True) or b"")

    @property
    def gaps(self) -> int:
        """How many have been bridged."""
        return int(_core.bridge_gaps(self._state))

    def summary(self) -> SummaryMessage:
        return {"bridged": self.gaps} if self.gaps else {}


def bridges_gaps(peaks_step: Message) -> bool:
    """The cutoff method does not, since it must equal the FPGA design."""
    return peaks_step.get("method") != "cutoff"


class Gaps:
    """Follows the gaps, too long to bridge, that all `leads` share. They run ahead of the beats."""

    def __init__(self, record: Record, leads: Sequence[int]) -> None:
        self._leads = leads
        self.pending: deque[tuple[int, int]] = deque(maxlen=_MAX_PENDING)
        peaks = record.steps("peaks")
        bridges = not peaks or bridges_gaps(peaks[-1])
        self._bridge = Bridge(human_rate(record.fs, species_of(record))) if bridges else None
        self._position: int | None = None

    def add(self, block: Message) -> None:
        start = block["start"] if self._position is None else self._position
        samples = _any_present([block["data"][index] for index in self._leads])
        samples = self._bridge.push(samples) if self._bridge else samples
        self._position = start + len(samples)
        for first, stop in missing_runs(samples):
            first, stop = first + start, stop + start
            if self.pending and self.pending[-1][1] == first:
                first = self.pending.pop()[0]
            self.pending.append((first, stop))

    def before(self, sample: int) -> bool:
        """Whether a sample is missing from the one last asked about up to this one, both included."""
        pending = self.pending
        found = bool(pending) and pending[0][0] <= sample
        while pending and pending[0][1] <= sample:
            pending.popleft()
        return found


def _any_present(leads: list[array]) -> array:
    """Samples that are missing only where every lead is."""
    merged = leads[0]
    for other in leads[1:]:
        if not (runs := missing_runs(merged)):
            break
        merged = merged[:]
        for first, stop in runs:
            merged[first:stop] = other[first:stop]
    return merged
