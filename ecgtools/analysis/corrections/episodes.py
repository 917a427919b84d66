"""A record's episodes and summary, after a person's edits.

The signal is not read again, which would take seconds and could overrule the person. What the analysis found
in it stands until an edit contradicts it. The rules of ecg-rhythm are applied to the beats where they have
been edited, and the patterns of rate and labels are found afresh by ecg-rhythm's own code. The analysis has
also seen what no stream holds, such as marks too faint to count. So only what differs from a recount without
edits is taken over, and an edit changes nothing far from itself.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from copy import copy
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ecgtools.analysis.corrections import beats as beat_edits
from ecgtools.analysis.corrections.beats import Beats
from ecgtools.analysis.corrections.held import LABELS, UNLABELLED, HeldRecord
from ecgtools.analysis.corrections.rulings import Rulings, count_between, is_mostly_in
from ecgtools.analysis.corrections.stretches import EDGE_S, Stretch, Stretches
from ecgtools.analysis.rhythm import core
from ecgtools.analysis.rhythm.findings import Findings
from ecgtools.analysis.rhythm.log import EpisodeLog, is_our_episode
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.stream.census import BEATLESS_MARGINS_S
from ecgtools.stream.messages import Message

# As in firmware/core/rhythm.
SHORTEST_S = {"noise": 1.0, "VF": 1.0, "asystole": 4.0}
BEATLESS_S = 2.5
LEAST_BEATS = 3

V = LABELS.index("V")
_PATTERNS = ("SVT", "bradycardia", "tachycardia", "bigeminy", "trigeminy")
_WITH_RATE = ("VT", "couplet", *_PATTERNS)
_USUAL_DETAILS: dict[str, Message] = {"noise": {"cause": "artifact"}, "AF": {"flutter": False}}
#: core.EVENT, for an array.
_EVENT = np.dtype(
    {
        "names": ["start", "kind", "label", "flags"],
        "formats": ["<i8", "u1", "u1", "u1"],
        "offsets": [0, 28, 29, 30],
        "itemsize": core.EVENT.size,
    }
)


class _Result(NamedTuple):
    episodes: list[Message]
    summary: Message
    patterns: list[Message]


_unedited: WeakKeyDictionary[HeldRecord, _Result] = WeakKeyDictionary()


def recount(held: HeldRecord, live: Beats, rulings: Rulings) -> tuple[list[Message], Message]:
    """The episodes in order of time, and ecg-rhythm's fields of the summary."""
    if held not in _unedited:
        beats, _ = beat_edits.edited_beats(held, ())
        _unedited[held] = _Recount(held, beats, Rulings((), 0, 0)).result(None)
    before = _unedited[held]
    episodes, summary, _ = _Recount(held, live, rulings).result(before.patterns)
    same = {
        key: held.summary.get(key, value) for key, value in summary.items() if value == before.summary[key]
    }
    return [*episodes, *(each for each in held.episodes if not is_our_episode(each))], summary | same


@lru_cache(maxsize=1)
def _followed(
    name: str, fs: float, limits: Thresholds, beats: bytes, length: int
) -> tuple[Findings, list[Message]]:
    """The patterns in these beat events. This takes most of the time, and most edits only confirm."""
    findings = Findings(name, fs, limits)
    findings.add(beats)
    findings.finish(core.Totals(length, length, 0, True), {})
    return findings, [message for message in findings.log.take() if message["type"] == "episode"]


class _Recount:
    def __init__(self, held: HeldRecord, live: Beats, rulings: Rulings) -> None:
        self._held, self._rulings, self._limits = held, rulings, held.thresholds
        self._start, self._end = held.first / held.fs, held.stop / held.fs
        self._automatic: defaultdict[str, list[Message]] = defaultdict(list)
        for episode in filter(is_our_episode, held.episodes):
            self._automatic[episode["label"]].append(episode)
        self._found = defaultdict(list, self._automatic)
        self._rejected = defaultdict(Stretches, {k: Stretches(v) for k, v in rulings.rejected.items()})
        self._marked_noise = rulings.pinned("noise")
        #: Where the analysis passed over the beats, for a reason that a person has taken away.
        self._reopened = Stretches(
            s for label in ("noise", "VF", "asystole") for s in rulings.rejected[label]
        )
        stayed = live.origin[(live.origin != beat_edits.NEW) & ~live.placed]
        self._placed = live.sample[live.placed] / held.fs
        #: The times at which a beat has come or gone.
        self._moved = np.sort(np.concatenate([np.delete(held.sample, stayed) / held.fs, self._placed]))

        self._live, self._t = live, live.sample / held.fs
        self._find_spans()
        self._keep_usable(live)
        self._find_runs()
        self._find_silences()
        self._find_af()

    def _find_spans(self) -> None:
        rejected = self._rejected
        self._settle("noise", self._trimmed("noise", rejected["noise"] | self._rulings.read_closely()))
        self._settle("VF", self._trimmed("VF", rejected["VF"] | self._marked_noise))
        beats = ((t, t) for t in self._placed.tolist())
        self._settle("asystole", self._trimmed("asystole", rejected["asystole"] | self._marked_noise | beats))

    def _keep_usable(self, live: Beats) -> None:
        """Marks within an arrest or a pause are no beats, unless a person has put them there."""
        t, lost = self._t, Stretches.of(self._found["noise"], self._found["VF"])
        silent = Stretches.of(self._found["asystole"], self._standing("pause"))
        usable = ~lost.hold(t) & (live.placed | ~silent.hold(t, BEATLESS_MARGINS_S["asystole"]))
        self._beats, self._t = live.take(usable), t[usable]
        self._timed = beat_edits.timed(self._held, self._beats)
        self._timed[1:] &= ~lost.meet(self._t[:-1] + EDGE_S, self._t[1:] - EDGE_S)

    def _find_runs(self) -> None:
        """VT may have been found from the waveform, so a beat in it is V until a person says otherwise."""
        beats, t, was_vt = self._beats, self._t, Stretches.of(self._standing("VT"))
        is_v = (beats.label == V) | (~beats.labelled & was_vt.hold(t, -EDGE_S))
        denied = np.sort(np.concatenate([self._moved, t[beats.labelled & ~is_v]]))
        doubted = Stretches(
            (start - EDGE_S, end + EDGE_S)
            for start, end in map(_stretch, self._standing("VT") + self._standing("couplet"))
            if count_between(denied, start - EDGE_S, end + EDGE_S)
            or self._marked_noise.reach_into(start, end)
        )
        runs = list(self._edited_runs(is_v, doubted))
        replaced = doubted | ((run[0], run[-1]) for run in runs)
        vts = [each for each in self._standing("VT") if not doubted.reach_into(*_stretch(each))]
        self._settle("VT", vts + [_episode(*fast) for run in runs if (fast := self._fast_part(run))])
        in_vt = Stretches.of(self._found["VT"])
        replaced |= self._rulings.pinned("VT")
        couplets = [each for each in self._standing("couplet") if not replaced.reach_into(*_stretch(each))]
        couplets += [_episode(*run) for run in runs if len(run) == 2 and not in_vt.reach_into(*run)]
        self._settle("couplet", couplets)

    def _edited_runs(self, is_v: np.ndarray, doubted: Stretches) -> Iterator[np.ndarray]:
        """The times of each run of V beats that an edit has to do with.

        The analysis has seen every other run in the signal, and has let it pass or not.
        """
        held, beats, t = self._held, self._beats, self._t
        still_v = beats.origin[is_v & ~beats.placed]
        ruled_out = np.setdiff1d(np.flatnonzero(held.label == V), still_v, assume_unique=True)
        ruled_out_t = held.sample[ruled_out] / held.fs
        ruled_out_t = ruled_out_t[np.isin(ruled_out_t, np.concatenate([self._moved, t[beats.labelled]]))]
        edited, around = self._reopened | doubted, np.concatenate([[-np.inf], t, [np.inf]])
        for first, stop in self._runs(is_v):
            start, end = t[first], t[stop - 1]
            if (
                beats.labelled[first:stop].any()
                or count_between(self._moved, start, end)
                or count_between(ruled_out_t, around[first], around[stop + 1])
                or edited.reach_into(start, end)
            ):
                yield t[first:stop]

    def _runs(self, is_v: np.ndarray) -> Iterator[tuple[int, int]]:
        joined = is_v[1:] & is_v[:-1] & self._timed[1:] & (np.diff(self._t) < max(self._limits.pause, 2))
        edges = np.flatnonzero(np.diff(joined, prepend=False, append=False))
        return zip(edges[::2].tolist(), (edges[1::2] + 1).tolist(), strict=True)

    def _fast_part(self, t: np.ndarray) -> Stretch | None:
        """From the first to the last stretch of a run that is fast enough for VT."""
        steps = max(self._limits.vt_beats, 3) - 1
        fast = np.flatnonzero((t[steps:] - t[:-steps]) * self._limits.vt_rate < 60 * steps - 1e-6)
        return (t[fast[0]], t[fast[-1] + steps]) if len(fast) else None

    def _find_silences(self) -> None:
        """A long interval that edits have made is a pause. One too long for that could not be judged."""
        limits, t = self._limits, np.concatenate([[self._start], self._t, [self._end]])
        timed, moved = np.append(self._timed, False), self._moved
        pauses = [
            each
            for each in self._standing("pause")
            if not count_between(moved, each["t"] - EDGE_S, each["end"] + EDGE_S)
            and not self._marked_noise.reach_into(*_stretch(each))
        ]
        known = Stretches.of(pauses, *(self._found[label] for label in ("noise", "VF", "asystole", "VT")))
        known |= self._rulings.pinned("pause")
        noise = []
        for index in np.flatnonzero(np.diff(t) >= min(limits.pause, BEATLESS_S) - 1e-9).tolist():
            start, end = t[index], t[index + 1]
            if not (count_between(moved, start, end) or self._reopened.reach_into(start, end)):
                continue
            if not timed[index] or end - start > limits.longest_pause:
                parts = known.outside(start, end)
                noise += [_episode(a, b, cause="flat") for a, b in parts if b - a >= BEATLESS_S]
            elif end - start >= limits.pause - 1e-9:
                pauses.append(_episode(start, end))
        self._settle("pause", pauses)
        self._settle("noise", self._found["noise"] + noise, again=True)

    def _find_af(self) -> None:
        """AF goes on across noise, but must keep enough signal that can be read."""
        before, now = Stretches.of(self._automatic["noise"]), Stretches.of(self._found["noise"])
        episodes = []
        for episode in self._trimmed("AF", self._rejected["AF"]):
            start, end = _stretch(episode)
            was, usable = (end - start - noise.seconds(start, end) for noise in (before, now))
            if usable >= min(was, self._limits.af_seconds) - EDGE_S:
                same = abs(usable - was) < EDGE_S and not count_between(self._moved, start, end)
                episodes.append(episode if same else _reshaped(episode, start, end))
        self._settle("AF", episodes)

    def result(self, unedited_patterns: list[Message] | None) -> _Result:
        held, limits = self._held, self._limits
        totals = self._totals()
        findings, patterns = _followed(held.name, held.fs, limits, self._beat_events(), totals.length)
        for label in _PATTERNS:
            self._take_patterns(label, patterns if unedited_patterns is None else unedited_patterns, patterns)

        findings = copy(findings)
        findings.log = log = EpisodeLog(held.name)
        noise = Stretches.of(self._found["noise"])
        found = ((each["t"], label, each) for label, episodes in self._found.items() for each in episodes)
        for _, label, episode in sorted(found, key=lambda item: item[:2]):
            log.episode(label, *_stretch(episode), **self._details(label, episode, noise))
        findings.census = beat_edits.census(held, self._live, episodes := log.take())
        summary: Message = dict.fromkeys(("beats", "hr", "premature", "labels"))
        findings.finish(totals, summary)
        af_s = sum(b - a - noise.seconds(a, b) for a, b in Stretches.of(self._found["AF"]))
        summary["af_burden"] = round(min(af_s * held.fs / totals.usable, 1), 5) if totals.usable else None
        return _Result(episodes, summary, patterns)

    def _beat_events(self) -> bytes:
        events = np.zeros(len(self._t), _EVENT)
        events["start"], events["kind"] = self._beats.sample, core.BEAT
        events["label"] = np.where(self._beats.label == UNLABELLED, 0, self._beats.label)
        in_af, in_vt = (Stretches.of(self._found[label]).hold(self._t, -EDGE_S) for label in ("AF", "VT"))
        events["flags"] = core.TIMED * self._timed + core.IN_AF * in_af + core.IN_VT * in_vt
        return events.tobytes()

    def _totals(self) -> core.Totals:
        held, least = self._held, self._limits.least_usable
        length = held.stop - held.first
        lost = round(Stretches.of(self._found["noise"]).seconds(self._start, self._end) * held.fs)
        usable = max(length - lost, 0) if len(self._t) or self._found["VF"] or self._found["VT"] else 0
        # With beats and signal enough, only a pulse wave is unreadable, and no edit makes it an ECG.
        enough = (held.summary.get("usable") or 0) >= least and len(held.sample) >= LEAST_BEATS
        pulse_wave = enough and held.summary.get("verdict") == "unreadable"
        readable = len(self._t) >= LEAST_BEATS and usable >= least * length and not pulse_wave
        return core.Totals(length, usable, 0, readable)

    def _take_patterns(self, label: str, before: list[Message], now: list[Message]) -> None:
        old, new = (
            {tuple(each.values()): each for each in some if each["label"] == label} for some in (before, now)
        )
        changed = Stretches.of(old.get(key) or new[key] for key in old.keys() ^ new.keys())
        automatic = self._automatic[label]
        replaced = Stretches.of(each for each in automatic if changed.reach_into(*_stretch(each))) | changed
        kept = [each for each in automatic if not replaced.reach_into(*_stretch(each))]
        self._settle(label, kept + [each for each in new.values() if replaced.reach_into(*_stretch(each))])

    def _details(self, label: str, episode: Message, noise: Stretches) -> Message:
        start, end = _stretch(episode)
        counted: Message = {}
        if label in (*_WITH_RATE, "AF") and "beats" not in episode:
            t = self._t[self._t.searchsorted(start - EDGE_S) : self._t.searchsorted(end + EDGE_S)]
            if label == "AF":
                steps, seconds = len(t), end - start - noise.seconds(start, end)
            else:
                steps, seconds = len(t) - 1, float(t[-1] - t[0]) if len(t) else 0
            counted = {"beats": len(t), "hr": round(60 * steps / seconds, 1) if seconds > 0 else None}
        own = {
            key: value for key, value in episode.items() if key not in ("type", "record", "t", "end", "label")
        }
        return {**counted, **_USUAL_DETAILS.get(label, {}), **own, "review": own.get("review")}

    def _standing(self, label: str) -> list[Message]:
        return [
            each
            for each in self._automatic[label]
            if not is_mostly_in(self._rejected[label], *_stretch(each))
        ]

    def _trimmed(self, label: str, cuts: Stretches) -> list[Message]:
        least_s, left = SHORTEST_S.get(label, self._limits.af_seconds), []
        for episode in self._automatic[label]:
            parts = cuts.outside(*_stretch(episode))
            if parts == [_stretch(episode)]:
                left.append(episode)
            else:
                left += [_reshaped(episode, a, b) for a, b in parts if b - a >= max(least_s, 2 * EDGE_S)]
        return left

    def _settle(self, label: str, episodes: Iterable[Message], *, again: bool = False) -> None:
        """Leave out the rejected, add the pinned, and join those that overlap."""
        if not again:
            rejected, pins = self._rejected[label], self._rulings.pins[label]
            episodes = [each for each in episodes if not is_mostly_in(rejected, *_stretch(each))]
            episodes += [_episode(pin.t, pin.end, review=pin.review) for pin in pins]
        overlap_s = -EDGE_S if label == "noise" else EDGE_S
        joined: list[Message] = []
        for episode in sorted(episodes, key=lambda each: each["t"]):
            if not joined or episode["t"] > joined[-1]["end"] - overlap_s:
                joined.append(episode)
                continue
            last = joined[-1]
            if episode["end"] > last["end"] + EDGE_S:
                same_start = episode["t"] <= last["t"] + EDGE_S
                joined[-1] = episode if same_start else _reshaped(last, last["t"], episode["end"])
            if review := last.get("review") or episode.get("review"):
                joined[-1] = {**joined[-1], "review": review}
        self._found[label] = joined


def _stretch(episode: Message) -> Stretch:
    return episode["t"], episode["end"]


def _episode(t: float, end: float, **details: object) -> Message:
    return {"t": round(float(t), 3), "end": round(float(end), 3), **details}


def _reshaped(episode: Message, t: float, end: float) -> Message:
    """Without the fields that depend on its extent."""
    return _episode(t, end, **{key: episode[key] for key in ("cause", "flutter", "review") if key in episode})
