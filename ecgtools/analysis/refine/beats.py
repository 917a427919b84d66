"""From the network's outputs to what each beat is: its origin, its conduction and its label."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.refine.atria import Mask, Times, bins_at
from ecgtools.analysis.refine.inputs import NEIGHBOURS, RATE_HZ, Floats, Lead, around, cut
from ecgtools.analysis.refine.outputs import Output

Words = NDArray[np.str_]

SINUS, ATRIAL, JUNCTIONAL, VENTRICULAR = range(4)

# The log odds that each needs, averaged over like beats.
PACED_ODDS, BUNDLE_BLOCK_ODDS, PREEXCITED_ODDS = 0.3, -0.6, -1.0
#: A run of beats that each have this much more needs no help from its neighbours.
PLAIN_ODDS = 0.8
WIDE_S = 0.12
#: The chance that an origin needs to be named, and to overrule the beat model.
LIKELY, SURE = 0.5, 0.9
#: Less will do for a junctional beat, where a P wave would be plain.
PLAUSIBLE = 0.3
#: With no P wave anywhere, a beat is junctional only at the junction's own pace, in less noise than this.
ESCAPE_RR_S, QUIET = 1.0, 0.012
FAST_RR_S, ON_TIME = 0.6, 0.88
LOUD = 0.08  # in more noise than this, no run is relabelled as ventricular
RUN_BEATS, STEADY_BEATS = 3, 12
#: A fast run ends where the interval changes by this logarithm. Without such a start, SVT needs this chance.
ABRUPT, UNSEEN_START = 0.18, 0.8
#: Sinus rhythm is seldom faster than this throughout.
RACING_RR_S = 0.375
#: Above the first likeness a beat has the QRS of the conducted ones, and below the second it has not.
OWN_SHAPE, OTHER_SHAPE = 0.85, 0.6
#: Under these chances of the labeller's, no rule gives the label.
RULED_OUT = {"N": 0.0, "S": 0.3, "V": 0.05, "Q": 0.3}
#: With the first chance of being ventricular a beat completes a run. With the second, a label is trusted.
COMPLETING, VOUCHED = 0.2, 0.95
CLEAN = 0.03  # in more noise than this, the core must judge a run of V beats for itself
SHAPE_TICKS = -8, 9  # around the R peak


class Beats:
    """A section's beats, with the network's outputs at each. `rr` is infinite where there is none."""

    def __init__(self, outputs: Floats, leads: list[Lead], times: Times, rr: Times) -> None:
        self._leads, self._rr = leads, rr
        self._peaks = np.rint(times * RATE_HZ).astype(np.intp).clip(0, len(leads[0].level) - 1)
        self.outputs = outputs[bins_at(times, len(outputs))]
        self.noise = 10 ** self.outputs[:, Output.NOISE]
        self._alike = np.mean([lead.alike for lead in leads], axis=0)
        self._alike[:, NEIGHBOURS] = 1
        odds = np.column_stack([np.zeros(len(times)), self.outputs[:, Output.ATRIAL : Output.PACED]])
        shares = np.exp(odds - odds.max(1, keepdims=True))
        #: Of each origin.
        self.chances = shares / shares.sum(1, keepdims=True)

    def among_like(self, values: Floats) -> Floats:
        """Each beat's value averaged with those of its like neighbours, twice over."""
        for _ in range(2 if len(values) else 0):
            values = np.einsum("bn,bn->b", around(values), self._alike) / self._alike.sum(1)
        return values

    def measure(self, column: Output) -> Floats:
        return self.among_like(self.outputs[:, column])

    def on_time(self) -> Mask:
        """Neither fast nor premature."""
        return (self._rr >= FAST_RR_S) & (self._rr >= ON_TIME * np.append(0, self._rr[:-1]).clip(max=99))

    def reassign(self, places: NDArray[np.intp], wrong: int, right: int) -> None:
        self.chances[places, right] += self.chances[places, wrong]
        self.chances[places, wrong] = 0

    def origins(self, has_p: Mask, plain_p: Mask, fibrillating: Mask, likeness: Floats) -> Words:
        """The lack of a P wave says that a beat is junctional only where one would have been seen.

        `plain_p` is where that is so. `likeness` is each beat's to the patient's conducted ones, or NaN.
        """
        chance, rr = self.chances.copy(), self._rr
        escape = chance[:, JUNCTIONAL] + chance[:, VENTRICULAR]
        wide = self.measure(Output.QRS_WIDTH) > WIDE_S
        ventricular = (chance[:, VENTRICULAR] > chance[:, JUNCTIONAL]) | (wide & (likeness < OTHER_SHAPE))
        ventricular &= ~(likeness > OWN_SHAPE)
        chance[:, JUNCTIONAL], chance[:, VENTRICULAR] = escape * ~ventricular, escape * ventricular
        pace = np.where(np.isfinite(rr), rr, np.append(rr[1:], 0))
        escapes = (self.noise < QUIET) & (pace > ESCAPE_RR_S) & (chance[:, JUNCTIONAL] > LIKELY)
        junctional = (
            ~has_p
            & (~wide | (likeness > OTHER_SHAPE))
            & (escapes | (plain_p & (chance[:, JUNCTIONAL] > PLAUSIBLE)))
        )
        fast = np.minimum(rr, np.append(rr[1:], np.inf)) < FAST_RR_S
        in_svt, in_sinus_run = self._fast_runs(chance)
        is_atrial = (has_p & (chance[:, ATRIAL] > LIKELY)) | (
            fast & (chance[:, ATRIAL] + chance[:, JUNCTIONAL] > SURE)
        )
        cases = {
            "paced": self.measure(Output.PACED) > PACED_ODDS,
            "ventricular": chance[:, VENTRICULAR] > LIKELY,
            "junctional": junctional & ~fibrillating & ~fast,
            "atrial": fibrillating | in_svt | (is_atrial & ~in_sinus_run),
            "sinus": has_p,
        }
        return np.select(list(cases.values()), list(cases), "")

    def _fast_runs(self, chance: Floats) -> tuple[Mask, Mask]:
        """The beats of SVT, and those of sinus tachycardia. A run at one rate is all the one or the other."""
        rr, in_svt, in_sinus_run = self._rr, np.zeros(len(chance), bool), np.zeros(len(chance), bool)
        if not (rr < FAST_RR_S).any():
            return in_svt, in_sinus_run
        steps = np.diff(np.log(np.minimum(rr, 99)))
        edges = [0, *(np.flatnonzero(np.abs(steps) > ABRUPT) + 1).tolist(), len(rr)]
        ectopic = chance[:, ATRIAL] + chance[:, JUNCTIONAL]
        for first, stop in pairwise(edges):
            if (
                stop - first < RUN_BEATS
                or len(run := first + np.flatnonzero(rr[first:stop] < FAST_RR_S)) < RUN_BEATS
            ):
                continue
            starts_abruptly = first > 1 and run[0] == first and steps[first - 1] < 0
            needed = LIKELY if starts_abruptly or rr[run].max() < RACING_RR_S else UNSEEN_START
            # The network sees a few seconds, so it is surest where the start is in sight.
            goes_on_as_it_began = (
                starts_abruptly
                and ectopic[run[:STEADY_BEATS]].mean() > SURE
                and np.ptp(np.log(rr[run])) < ABRUPT
            )
            if ectopic[run].mean() > needed or goes_on_as_it_began:
                in_svt[run] = True
            elif len(run) >= STEADY_BEATS:
                in_sinus_run[run] = True
        return in_svt, in_sinus_run

    def likeness(self, has_p: Mask) -> Floats:
        """Each beat's to those that are plainly conducted, up to 1. NaN if there are too few of those."""
        models = has_p & (self.chances[:, SINUS] > SURE) & (self._rr >= FAST_RR_S)
        if models.sum() < RUN_BEATS:
            return np.full(len(has_p), np.nan, np.float32)
        parts = [cut(lead.level, self._peaks, *SHAPE_TICKS) for lead in self._leads]
        parts = [part[:, :-2] + 2 * part[:, 1:-1] + part[:, 2:] for part in parts]
        shapes = np.hstack([part - part.mean(1, keepdims=True) for part in parts])
        usual = np.median(shapes[models], axis=0)
        energy = np.square(shapes).sum(1) + np.square(usual).sum() + np.float32(1e-12)
        return self.among_like(2 * (shapes * usual).sum(1) / energy)

    def relabelled(
        self, given: Words, origin: Words, fibrillating: Mask, likeness: Floats, shares: Floats
    ) -> tuple[Words, Mask]:
        """The labels, and which are to be trusted over the waveform.

        The given ones stand, but for pacing and in runs, which a model soon takes for the patient's usual
        beats. `shares` are the labeller's chances of CLASSES, or NaN. A label that it rules out is not given.
        """
        labels, chance, fast = given.copy(), self.chances, self._rr < FAST_RR_S
        wide = self.measure(Output.QRS_WIDTH) > WIDE_S

        def give(label: str, where: Mask) -> None:
            labels[where & ~(shares[:, CLASSES.index(label)] < RULED_OUT[label])] = label

        give("V", self._in_slow_ventricular_run(given, origin))
        from_above = self.among_like(chance[:, VENTRICULAR]) < 1 - SURE
        conducted = _in_runs(from_above & ((likeness > OWN_SHAPE) | (chance[:, SINUS] > SURE)))
        give("N", _in_runs(conducted & (given == "V")))
        give("S", _in_runs(fast & (origin == "atrial") & ~fibrillating) & (labels == "N"))
        give("N", _in_runs(fast & (given == "S") & (origin == "sinus") & (chance[:, SINUS] > SURE)))
        give("Q", (origin == "paced") & wide)
        labels[self._completes_run(labels == "V", shares)] = "V"
        trusted = conducted & fast & wide & (labels != "V")
        return labels, trusted | self._settles_vt(labels, shares, from_above & (conducted | ~wide))

    def _completes_run(self, is_v: Mask, shares: Floats) -> Mask:
        """A beat that may be ventricular, in a fast row with two that are."""
        may_be = shares[:, [CLASSES.index("V"), CLASSES.index("F")]].sum(1) > COMPLETING
        may_be &= self.noise < CLEAN
        return _in_triplets(is_v | may_be, self._rr < FAST_RR_S) & (_neighbours(is_v, 2) >= 2) & ~is_v

    def _settles_vt(self, labels: Words, shares: Floats, looks_conducted: Mask) -> Mask:
        """The sure beats among fast ones. The waveform alone takes some narrow tachycardias for VT, and a
        couplet with the beat beside it; and it doubts some runs that are real."""
        fast, is_v = self._rr < FAST_RR_S, labels == "V"
        from_above = shares[:, [CLASSES.index("N"), CLASSES.index("S")]].sum(1) > VOUCHED
        beside = fast | np.append(fast[1:], False) | np.append(False, is_v[:-1])
        ventricular = (
            _in_triplets(is_v, fast) & (shares[:, CLASSES.index("V")] > VOUCHED) & (self.noise < CLEAN)
        )
        return ventricular | (from_above & ~is_v & looks_conducted & beside & _near(fast))

    def _in_slow_ventricular_run(self, given: Words, origin: Words) -> Mask:
        """Beats near VT or VF are left to the first reading, which was made for them."""
        ventricular, fast = origin == "ventricular", self._rr < FAST_RR_S
        in_tachycardia = _in_runs(fast & (ventricular | (given == "V")))
        near = around(in_tachycardia).any(1) if len(fast) else fast
        return _in_runs(ventricular & ~near & (self.noise < LOUD))

    def conduction(self, v1: int | None) -> Words:
        """`v1` is the place of that lead."""
        blocked = self.measure(Output.BUNDLE_BLOCK) > BUNDLE_BLOCK_ODDS
        blocked |= _in_runs(self.outputs[:, Output.BUNDLE_BLOCK] > BUNDLE_BLOCK_ODDS + PLAIN_ODDS)
        bundle: Any = "BBB"
        if v1 is not None and blocked.any():
            # V1 faces the right ventricle. The late one draws the end of the QRS to itself, and turns T away.
            rows = cut(self._leads[v1].level, self._peaks, 0, 24) * self._leads[v1].sign
            late = self.among_like(rows[:, 1:8].mean(1) - rows[:, 14:].mean(1))
            bundle = np.select([late > 0, late < 0], ["RBBB", "LBBB"], "BBB")
        preexcited = self.measure(Output.PREEXCITED) > PREEXCITED_ODDS
        return np.where(preexcited, "preexcited", np.where(blocked, bundle, "normal"))


def _in_runs(mask: Mask) -> Mask:
    """Where it holds for RUN_BEATS in a row."""
    if len(mask) < RUN_BEATS:
        return np.zeros(len(mask), bool)
    window = np.ones(RUN_BEATS, int)
    return np.convolve(np.convolve(mask, window, "valid") == RUN_BEATS, window) > 0


def _in_triplets(mask: Mask, fast: Mask) -> Mask:
    """Where it holds for three beats that have fast intervals between them."""
    middle = np.pad(mask[:-2] & (mask & fast)[1:-1] & (mask & fast)[2:], 1)[: len(mask)]
    return _neighbours(middle, 1) > 0


def _neighbours(mask: Mask, reach: int) -> NDArray[np.intp]:
    """How often it holds within so many beats."""
    return np.convolve(np.append(mask, False), np.ones(2 * reach + 1, np.intp))[reach : reach + len(mask)]


def _near(mask: Mask) -> Mask:
    return _neighbours(mask, 2) >= 2
