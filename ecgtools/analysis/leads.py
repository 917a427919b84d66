"""Which leads the analysis reads: the first, or after `ecg-peaks --fuse` up to three at a time."""

from array import array
from typing import Any

from ecgtools import _core
from ecgtools.analysis.derived_leads import is_derived, slopes, standard_name
from ecgtools.analysis.filtering import CoreFilter
from ecgtools.analysis.gaps import Bridge
from ecgtools.stream.messages import MISSING, Message
from ecgtools.stream.records import Record

#: Twelve leads hold three independent views of the heart, so more would add cost and little else.
MOST_AT_ONCE = 3
PREFERRED = ("II", "V1", "V5", "V2", "V4")

#: With more leads than that, a failed one gives way to a sound one after each span of this length.
REVIEW_S = 8
SWITCH_GAP_S = 0.1  # so that no stage reads the join as a wave
# Spikiness is the kurtosis of the slope: 3 for noise, 0 for a flat line, and mostly over 10 for an ECG.
FAILED_SPIKINESS, SOUND_SPIKINESS = 4.0, 6.0


def ecg_leads(record: Record) -> list[int]:
    """The signals that are ECG leads. If any is named as one, a signal with an unknown name is not."""
    names = [lead["name"] for lead in record.header["leads"]]
    if len(names) < 2:
        return [0]
    from ecgtools.formats.leads import ecg_indices

    return ecg_indices(names) or [0]


def leads_used(record: Record) -> list[int]:
    """The indices of the leads in which the latest ecg-peaks looked for beats."""
    steps, count = record.steps("peaks"), len(record.header["leads"])
    fused = steps[-1].get("fuse") if steps else None
    if (
        isinstance(fused, list)
        and fused
        and all(type(index) is int and 0 <= index < count for index in fused)
    ):
        return fused
    return [0]


def by_preference(record: Record, leads: list[int]) -> list[int]:
    """The first lead, those of PREFERRED, and the rest."""
    names = [standard_name(lead["name"]) for lead in record.header["leads"]]
    named = [i for wanted in PREFERRED for i in leads if names[i] == wanted]
    return list(dict.fromkeys([leads[0], *named, *leads]))


def _derived(record: Record) -> list[int]:
    steps = record.steps("peaks")
    derived = steps[-1].get("derived") if steps else None
    return derived if isinstance(derived, list) else []


class LeadFeed:
    """Gives each block as the leads that the core is to see, with short gaps bridged.

    `leads`, and the `derived` ones among them, are by default those of the latest ecg-peaks. A derived lead
    is read only in the place of one that has failed. With `prefilter`, the leads pass the default filter.
    """

    def __init__(
        self,
        record: Record,
        *,
        prefilter: bool,
        leads: list[int] | None = None,
        fs: float | None = None,
        most: int = MOST_AT_ONCE,
        derived: list[int] | None = None,
    ) -> None:
        fs, self._all = fs or record.fs, leads or leads_used(record)
        self._names = [standard_name(lead["name"]) for lead in record.header["leads"]]
        spares = _derived(record) if derived is None else derived
        own = [index for index in self._all if index not in spares]
        # A lone view has no other to outvote, and its copy may outlast it.
        self._is_one_view = len(own) < 2
        self._chosen = _first_choice(self._all[:2] if self._is_one_view else own, self._names, most)
        self.count = len(self._chosen)
        self._filters = [CoreFilter(fs) for _ in self._chosen] if prefilter else []
        self._bridges = [Bridge(fs) for _ in self._chosen]
        self._ahead = [array("i") for _ in self._chosen]
        self._fs, self._span, self._gap = fs, round(REVIEW_S * fs), round(SWITCH_GAP_S * fs)
        self._recent: list[tuple[list[Any], int, int]] = []  # the parts of blocks in the present span
        self._filled = 0
        self._switched = [False] * self.count

    def place_of(self, name: str) -> int | None:
        """Where a standard lead now is among those that are given."""
        return next((slot for slot, index in enumerate(self._chosen) if self._names[index] == name), None)

    def push(self, block: Message) -> list[Any]:
        data = block["data"]
        leads = self._choose(data) if len(self._all) > self.count else [data[i] for i in self._chosen]
        if self._filters:
            leads = [band.push(lead) for band, lead in zip(self._filters, leads, strict=True)]
        return self._in_step([bridge.push(lead) for bridge, lead in zip(self._bridges, leads, strict=True)])

    def finish(self) -> list[Any]:
        rests = [band.finish() for band in self._filters] or [array("i")] * self.count
        return self._in_step(
            [b.push(rest) + b.finish() for b, rest in zip(self._bridges, rests, strict=True)]
        )

    def _in_step(self, leads: list[Any]) -> list[Any]:
        """Filters and bridges hold back more of one lead than of another, near a gap."""
        if self.count == 1 or (len(set(map(len, leads))) == 1 and not any(self._ahead)):
            return leads
        leads = [ahead + lead for ahead, lead in zip(self._ahead, leads, strict=True)]
        size = min(map(len, leads))
        self._ahead = [lead[size:] for lead in leads]
        return [lead[:size] for lead in leads]

    def _choose(self, data: list[Any]) -> list[Any]:
        leads, start = [array("i") for _ in self._chosen], 0
        while start < len(data[0]):
            stop = min(start + self._span - self._filled, len(data[0]))
            lost = min(max(self._gap - self._filled, 0), stop - start)
            for lead, index, switched in zip(leads, self._chosen, self._switched, strict=True):
                lead += (
                    array("i", [MISSING]) * (lost * switched) + data[index][start + lost * switched : stop]
                )
            self._recent.append((data, start, stop))
            self._filled, start = self._filled + stop - start, stop
            if self._filled == self._span:
                self._review()
        return leads

    def _review(self) -> None:
        def recent(index: int) -> bytes:
            return b"".join(memoryview(data[index])[start:stop] for data, start, stop in self._recent)

        def spikiness(index: int) -> float:
            return _core.spikiness(recent(index), max(round(self._fs / 62.5), 1))

        def is_new(index: int, slot: int) -> bool:
            others = self._chosen[:slot] + self._chosen[slot + 1 :]
            if index in others or self._is_one_view:
                return index not in others
            own, *rest = (slopes(array("i", recent(i)), self._fs) for i in (index, *others))
            return not is_derived(own, rest)

        self._switched = [False] * self.count
        if failed := [slot for slot, index in enumerate(self._chosen) if spikiness(index) < FAILED_SPIKINESS]:
            spare = sorted(((spikiness(i), i) for i in self._all if i not in self._chosen), reverse=True)
            sound = [index for level, index in spare if level > SOUND_SPIKINESS]
            for slot in failed:
                if (new := next((index for index in sound if is_new(index, slot)), None)) is not None:
                    self._chosen[slot], self._switched[slot] = new, True
        self._recent, self._filled = [], 0


def _first_choice(leads: list[int], names: list[str], most: int) -> list[int]:
    """The first lead, and others that look at the heart from other sides."""
    if len(leads) <= most:
        return list(leads)
    named = [i for wanted in PREFERRED for i in leads if names[i] == wanted]
    return list(dict.fromkeys([leads[0], *named, leads[len(leads) // 2], *leads[::-1]]))[:most]
