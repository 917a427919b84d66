"""The desk's half of a board's episode analysis: what goes into the build, and what is made of its events."""

import zlib

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.core import BEAT, EPISODE, EVENT, IN_AF, ONSET, Totals
from ecgtools.analysis.rhythm.findings import Findings
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.errors import EcgError
from ecgtools.models import cuts
from ecgtools.models.model import Model
from ecgtools.stream.message_types import SummaryMessage
from ecgtools.stream.messages import Message

TOTALS = BEAT + 1  # firmware/app/episodes.h
AF, NOISE = core.LABELS.index("AF"), core.LABELS.index("noise")
GAP = core.CAUSES.index("gap")
#: The core's numbers for the classes of beats.
BEAT_CLASSES = "NSVFQ"
#: A label is due within core.BEAT_DELAY_S, and the wait for the next beat takes up to this long.
LONGEST_CUT_S = 4.5


def programs() -> list[bytes]:
    networks = core.shipped_networks()
    return [networks[name].blob for name in core.NETWORKS]


def networks_checksum() -> str:
    return f"{zlib.crc32(b''.join(programs())):08x}"


def check_model(model: Model) -> None:
    """Refuse a model whose beats the episode analysis cannot use."""
    cut = model.meta["input"]
    if cuts.is_window(cut) or not {"N", "V"} <= set(model.meta["classes"]) <= set(CLASSES):
        raise EcgError(
            f"--episodes needs beats labelled N, S, V, F or Q; use beat, vgg or snn, not {model.name}"
        )
    if cut["cut"] == "between" or (cut["length"] - cut.get("before", 0)) / cut["fs"] > LONGEST_CUT_S:
        raise EcgError(
            f"model {model.name} labels a beat too late for --episodes on a board; "
            "leave that out, and put ecg-rhythm after this command"
        )


class BoardFindings:
    """One record's episodes, patterns and summary, from the events of a board that may be reset."""

    def __init__(self, name: str, fs: float) -> None:
        self._name, self._fs, self._limits = name, fs, Thresholds()
        self._findings = Findings(name, fs, self._limits)
        self.census = self._findings.census
        self._parts: list[Totals] = []  # one for each start
        self.start(0)

    def start(self, origin: int) -> None:
        """The board counts from this sample."""
        self._findings.origin = origin
        self._ongoing: dict[int, int] = {}  # the start of each open episode, by label
        self._judged = self._noise = self._af_beats = 0
        self._finished = False

    def add(self, event: bytes) -> list[Message]:
        start, end, usable, beats, kind, label, detail = EVENT.unpack(event)
        if kind == TOTALS:
            if beats:
                raise EcgError(
                    f"{self._name}: the board had no room for {beats} events; use ecg-rhythm instead"
                )
            self._parts.append(Totals(start, usable, end, bool(detail)))
            self._finished = True
            return []
        if kind == ONSET:
            self._ongoing[label] = start
        elif kind == EPISODE:
            self._ongoing.pop(label, None)
            self._noise += (end - start) * (label == NOISE)
            self._af_beats *= label != AF
        else:
            self._judged = start
            self._af_beats += bool(detail & IN_AF)
        self._findings.add(event)
        return self._findings.log.take()

    def interrupt(self, seen: int, position: int) -> list[Message]:
        """The board was reset at `position`, and had reported the beats up to `seen`.

        Open episodes end there. What it had yet to judge is noise, so that it cannot count as normal.
        """
        if self._finished:
            return []
        findings, origin = self._findings, self._findings.origin
        seen, position = max(seen - origin, 0), position - origin
        lost_from = self._ongoing.pop(NOISE, None)
        judged = self._judged
        for label, start in self._ongoing.items():
            end = max(self._judged if label == AF else seen, start)
            judged = max(judged, end)
            if label == AF:
                findings.add(EVENT.pack(start, end, end - start, self._af_beats, EPISODE, AF, 0))
            else:
                times = ((origin + sample) / self._fs for sample in (start, end))
                findings.add_broken_off(core.LABELS[label], *times)
        if lost_from is None and judged < position:
            lost_from = judged
            findings.add(EVENT.pack(lost_from, lost_from, 0, 0, ONSET, NOISE, 0))
        if lost_from is not None:
            findings.add(EVENT.pack(lost_from, position, 0, 0, EPISODE, NOISE, GAP))
        usable = max((position if lost_from is None else lost_from) - self._noise, 0)
        self._parts.append(Totals(position, usable, 0, usable > self._limits.least_usable * position))
        self._finished = True
        return findings.log.take()

    def finish(self, summary: SummaryMessage) -> list[Message]:
        parts = self._parts
        length, usable, pulse = (sum(part[field] for part in parts) for field in range(3))
        readable = any(part.readable for part in parts)
        if len(parts) > 1:
            readable &= usable >= self._limits.least_usable * length
        self._findings.finish(Totals(length, usable, pulse, readable), summary)
        return self._findings.log.take()
