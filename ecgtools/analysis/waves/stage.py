"""The waves stage."""

import os
from array import array
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import groupby
from math import ceil, inf

import numpy as np

from ecgtools.analysis.feed import LATENESS_S, MOST_EARLY_BEATS
from ecgtools.analysis.filtering import HIGHPASS_HZ, CoreFilter, check_analysis_rate
from ecgtools.analysis.gaps import Bridge
from ecgtools.analysis.leads import leads_used
from ecgtools.analysis.spans import PATIENCE_S, Spans
from ecgtools.analysis.species import check_human
from ecgtools.analysis.waves import delineator
from ecgtools.analysis.waves.delineator import Delineator, without_p, without_waves
from ecgtools.analysis.waves.names import DEFAULT_QTC, QTC_EXPONENTS
from ecgtools.analysis.waves.summary import WaveSummary
from ecgtools.analysis.waves.windows import Signal
from ecgtools.errors import EcgError, warn
from ecgtools.models.model import Model, load
from ecgtools.stream.episode_kinds import UNTIMED
from ecgtools.stream.message_types import BeatMessage, is_beat
from ecgtools.stream.messages import Message, with_history
from ecgtools.stream.records import Record, per_record

#: The signal that a beat needs, after its R peak and before it.
AHEAD_S, BEHIND_S = 0.92, delineator.MAX_RR_S + 0.1
BATCH_BEATS = 256
HIGHEST_HIGHPASS_HZ, LOWEST_LOWPASS_HZ = 1, 30  # beyond these, a filter moves the boundaries


def find_waves(
    messages: Iterable[Message], qtc: str = DEFAULT_QTC, model: Model | str | os.PathLike[str] | None = None
) -> Iterator[Message]:
    """Give each beat its `waves`, `pr`, `qrs`, `qt`, `qtc` and `st`, and the summary their medians.

    `qtc` is "fridericia" or "bazett". `model` replaces the shipped network. Earlier results are replaced.
    """
    if qtc not in QTC_EXPONENTS:
        raise EcgError(f"there is no QTc formula {qtc!r}; choose from {', '.join(QTC_EXPONENTS)}")
    chosen = model if isinstance(model, Model) else load(model) if model else delineator.shipped_model()
    delineator.network_of(chosen)

    def stage(record: Record) -> Iterator[Message]:
        finder = WaveFinder(record.header, qtc, chosen)
        yield finder.header
        for message in record.with_beats():
            yield from finder.add(message)
        yield from finder.finish()
        if record.end and not record.count and record.end.get("samples"):
            raise EcgError(f"{record.name}: the stream has no samples; use --only on the last stage alone")
        record.summary["waves"] = finder.summary.result()

    return per_record(messages, stage)


class WaveFinder:
    """The stage for one record, for a caller that pushes the messages between its header and its summary."""

    def __init__(
        self,
        header: Message,
        qtc: str = DEFAULT_QTC,
        model: Model | None = None,
        wanted: Callable[[BeatMessage], bool] = lambda beat: True,
    ) -> None:
        """Beats that are not `wanted` pass as they are."""
        self._wanted = wanted
        record, model = Record(header, iter(())), model or delineator.shipped_model()
        _check(record)
        self.header = with_history(header, "waves", model=model.name, qtc=qtc)
        self.summary = WaveSummary()
        self._name, self._fs, self._used = record.name, record.fs, leads_used(record)
        highpasses = _settings(record, "highpass")
        self._leads = [_Lead(record.fs, prefilter=not highpasses) for _ in self._used]
        self._delineator = Delineator(
            record.fs,
            [header["leads"][index] for index in self._used],
            highpasses or [HIGHPASS_HZ],
            delineator.network_of(model),
            qtc,
        )
        # A live stream cannot be held up for its episodes, so there only those already announced count.
        waits = bool(record.steps("rhythm")) and not header.get("live")
        self._episodes = _Episodes(record.fs, PATIENCE_S if waits else 0, self.summary)
        self._waiting: deque[BeatMessage] = deque()
        self._overdue, self._last, self._warned = -inf, 0, False

    def add(self, message: Message) -> list[Message]:
        """The messages that are ready to be passed on."""
        if is_beat(message):
            self._hold(message)
            return []
        if message["type"] != "samples":
            return self._episodes.add([message])
        start = message["start"]
        self._overdue = start - LATENESS_S * self._fs - 1
        earliest = min(self._overdue, self._waiting[0]["sample"] if self._waiting else inf)
        for lead, index in zip(self._leads, self._used, strict=True):
            lead.forget(int(earliest - BEHIND_S * self._fs))
            lead.push(start, message["data"][index])
        beats = self._measured(min(lead.end for lead in self._leads) - ceil(AHEAD_S * self._fs))
        before = sum(beat["sample"] < start for beat in beats)
        return self._episodes.add([*beats[:before], message, *beats[before:]])

    def finish(self) -> list[Message]:
        for lead in self._leads:
            lead.finish()
        return self._episodes.add(self._measured(inf)) + self._episodes.release(inf)

    def _hold(self, beat: BeatMessage) -> None:
        if beat["sample"] < self._last:
            raise EcgError(f"{self._name}: the beat at {beat['t']} s is out of order; sort beats by time")
        if len(self._waiting) == MOST_EARLY_BEATS:
            raise EcgError(f"{self._name}: beats come without their samples; check the command before")
        if beat["sample"] < self._overdue and not self._warned:
            warn(f"{self._name}: beats come over {LATENESS_S} s after their samples, too late to be measured")
            self._warned = True
        self._last = beat["sample"]
        if "st_leads" in beat:
            beat = beat.copy()
            del beat["st_leads"]
        self._waiting.append(beat)

    def _measured(self, until: float) -> list[BeatMessage]:
        ready = []
        while self._waiting and self._waiting[0]["sample"] < until:
            ready.append(self._waiting.popleft())
        passed: list[BeatMessage] = []
        for is_wanted, group in groupby(ready, self._wanted):
            if is_wanted:
                beats, signals = list(group), [lead.signal() for lead in self._leads]
                for at in range(0, len(beats), BATCH_BEATS):
                    passed += self._delineator.measure(beats[at : at + BATCH_BEATS], signals)
            else:
                passed += group
                self._delineator.skip()
        return passed


class _Lead:
    """The recent signal of one lead, without its baseline and with short gaps bridged."""

    def __init__(self, fs: float, *, prefilter: bool) -> None:
        self._fs, self._bridge = fs, Bridge(fs)
        self._filter = CoreFilter(fs) if prefilter else None
        self._samples, self._start = array("i"), -1

    @property
    def end(self) -> int:
        return self._start + len(self._samples)

    def push(self, start: int, samples: array) -> None:
        self._start = start if self._start < 0 else self._start
        self._samples += self._bridge.push(self._filter.push(samples) if self._filter else samples)

    def finish(self) -> None:
        self._samples += self._bridge.push(self._filter.finish()) if self._filter else array("i")
        self._samples += self._bridge.finish()

    def forget(self, before: int) -> None:
        if (count := min(before - self._start, len(self._samples))) > 0:
            del self._samples[:count]
            self._start += count

    def signal(self) -> Signal:
        return Signal(np.frombuffer(self._samples, np.int32), self._start, self._fs)


class _Episodes:
    """Delays the stream until its episodes are known, and takes from beats the waves that they rule out."""

    def __init__(self, fs: float, patience_s: float, summary: WaveSummary) -> None:
        self._fs, self._patience, self._summary = fs, patience_s * fs, summary
        self._waveless, self._af = Spans(UNTIMED), Spans(("AF",))
        self._held: deque[Message] = deque()
        self._now = 0

    def add(self, messages: Sequence[Message]) -> list[Message]:
        for message in messages:
            if message["type"] == "samples":
                self._now = message["start"]
            elif message["type"] in ("onset", "episode"):
                self._waveless.add(message)
                self._af.add(message)
        self._held += messages
        return self.release(self._now - self._patience if self._patience else inf)

    def release(self, until: float) -> list[Message]:
        held, ready = self._held, []
        while held and not (held[0]["type"] == "beat" and held[0]["sample"] >= until):
            ready.append(held.popleft())
        if beats := [
            (index, message) for index, message in enumerate(ready) if is_beat(message) and "waves" in message
        ]:
            extent = beats[0][1]["t"], beats[-1][1]["t"]
            waveless, af = self._waveless.within(*extent), self._af.within(*extent)
            for index, beat in beats:
                if waveless and any(start < beat["t"] < end for start, end in waveless):
                    ready[index] = beat = without_waves(beat, len(beat.get("st_leads", ())))
                elif af and any(start <= beat["t"] <= end for start, end in af):
                    ready[index] = beat = without_p(beat)
                self._summary.add(beat)
        return ready


def _settings(record: Record, name: str) -> list[float]:
    values = (step.get(name) for step in record.steps("filter"))
    return [value for value in values if isinstance(value, int | float) and 0 < value < record.fs / 2]


def _check(record: Record) -> None:
    if not record.header["leads"]:
        raise EcgError(f"{record.name} has no signal, and waves need one; give it another record")
    check_human(record, "ecg-waves")
    check_analysis_rate(record.name, record.fs)
    remedy = "use ecg-filter with its defaults"
    if any(step.get("preset") for step in record.steps("filter")):
        raise EcgError(f"{record.name}: --preset qrs has removed the P and T waves; {remedy}")
    if (highpass := max(_settings(record, "highpass"), default=0)) > HIGHEST_HIGHPASS_HZ:
        warn(f"{record.name}: a high-pass at {highpass:g} Hz bends the ST segment and the T wave; {remedy}")
    if (lowpass := min(_settings(record, "lowpass"), default=inf)) < LOWEST_LOWPASS_HZ:
        warn(f"{record.name}: a low-pass at {lowpass:g} Hz widens the QRS complex; {remedy}")
