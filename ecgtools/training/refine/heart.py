"""The timing of a heart: atria, an AV node that may block, an escape focus, and premature beats."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, pi, sin
from typing import Literal, NamedTuple

from numpy.random import Generator

from ecgtools.training.refine.truth import Atria, Origin

#: Each names a shape, which the composer chooses once for a strip.
PShape = Literal["sinus", "ectopic", "premature", "retrograde", "wandering"]
QrsShape = Literal["own", "aberrant", "junctional", "escape", "premature", "paced", "fusion"]
Conduction = Literal["1:1", "mobitz1", "mobitz2", "high-grade", "none"]

WARM_UP_S = 4.0
ATRIAL_REFRACTORY_S = 0.28
#: After a beat that the node did not conduct, it conducts none for so long.
CONCEALED_S = 0.48
FUSION_S = 0.035


@dataclass(frozen=True, kw_only=True)
class Phase:
    """How the heart behaves until `end`. Intervals are in seconds."""

    end: float = inf
    atria: Atria = Atria.ORGANISED
    p_shape: PShape = "sinus"
    #: Between P waves, or between the waves of flutter. Infinite if the atria are still.
    pp: float
    #: How far breathing swings that, and how far it scatters from beat to beat, as shares.
    swing: float = 0.02
    scatter: float = 0.008
    pr: float
    conduction: Conduction = "1:1"
    #: The least and the most P waves that are conducted in a row; or in high-grade block, that are not.
    run: tuple[int, int] = (1, 1)
    #: By how much PR grows within a run of Mobitz I.
    lengthening: float = 0.0
    #: The ventricles' intervals in AF or flutter.
    response: tuple[float, ...] = ()
    escape: float = inf
    escape_scatter: float = 0.01
    focus: QrsShape = "junctional"
    #: From an escape beat's onset to the middle of the P wave that it sends back.
    retrograde: float | None = None
    #: The chances after each sinus beat, of a premature ventricular beat, an atrial one and a sinus pause.
    pvc: float = 0.0
    pac: float = 0.0
    arrest: float = 0.0
    #: The share of premature atrial beats that are not conducted.
    blocked_pacs: float = 0.0


@dataclass
class Atrial:
    """A P wave, at its middle."""

    t: float
    shape: PShape
    conducted: bool = False


class Ventricular(NamedTuple):
    """A QRS complex, at its onset. `p` is the middle of the P wave that it was conducted from."""

    t: float
    shape: QrsShape
    origin: Origin
    p: float | None = None


@dataclass
class Timing:
    p_waves: list[Atrial] = field(default_factory=list)
    beats: list[Ventricular] = field(default_factory=list)
    #: The spans of AF and flutter, each with the interval between its waves.
    waves: list[tuple[float, float, Atria, float]] = field(default_factory=list)


_ORIGINS: dict[QrsShape, Origin] = {
    "junctional": Origin.JUNCTIONAL,
    "escape": Origin.VENTRICULAR,
    "premature": Origin.VENTRICULAR,
}


class Heart:
    """Runs through the phases. A phase's `pr` is from the middle of the P wave to the onset of the QRS."""

    def __init__(self, rng: Generator) -> None:
        self._rng, self._timing = rng, Timing()
        self._now = self._last_p = self._last_beat = -WARM_UP_S - rng.random()
        self._next_p = self._next_escape = self._next_pvc = inf
        self._premature = False  # whether the next P wave is
        self._on_the_way: list[tuple[float, Atrial]] = []
        self._concealed_until = -inf
        self._place = self._run = 0  # in a cycle of block
        self._breath_s, self._breath_at = rng.uniform(2.5, 9), rng.uniform(0, 9)
        self._pac_coupling, self._pvc_coupling = rng.uniform(0.42, 0.82), rng.uniform(0.45, 0.85)

    def run(self, phases: list[Phase], seconds: float) -> Timing:
        for phase in phases:
            end = min(phase.end, seconds + 1)
            if phase.atria == Atria.ORGANISED:
                self._organised(phase, end)
            else:
                self._disorganised(phase, end)
        return self._timing

    def _organised(self, phase: Phase, end: float) -> None:
        rng = self._rng
        self._next_p = max(self._last_p + min(phase.pp, 9e9) * rng.uniform(0.9, 1.15), self._now + 0.02)
        self._next_escape = max(self._last_beat + phase.escape * rng.uniform(0.9, 1.15), self._now)
        self._premature, self._place, self._run = False, 0, 0
        while True:
            arrival = self._on_the_way[0][0] if self._on_the_way else inf
            now = min(self._next_p, arrival, self._next_escape, self._next_pvc)
            if now > end:
                break
            self._now = now
            if now == self._next_p:
                self._p_wave(phase)
            elif now == arrival:
                self._conduct(phase, self._on_the_way.pop(0)[1])
            elif now == self._next_pvc:
                self._unconducted(
                    phase, "premature", rng.uniform(0.17, 0.26) if rng.random() < 0.15 else None
                )
            else:
                fused = arrival - now < FUSION_S and phase.focus != "junctional"
                self._unconducted(phase, "fusion" if fused else phase.focus, phase.retrograde)
        self._now = max(self._now, end - 0.3)

    def _p_wave(self, phase: Phase) -> None:
        rng, now, premature = self._rng, self._now, self._premature
        wave = Atrial(now, "premature" if premature else phase.p_shape)
        self._timing.p_waves.append(wave)
        if premature:
            pr = None if rng.random() < phase.blocked_pacs else phase.pr + rng.uniform(-0.03, 0.05)
        else:
            pr = self._delay(phase)
        if pr is not None and phase.conduction != "none":
            after = self._on_the_way[-1][0] + 0.25 if self._on_the_way else now
            self._on_the_way.append((max(now + max(pr, 0.05) + rng.normal(0, 0.002), after), wave))
        breath = sin(2 * pi * (now + self._breath_at) / self._breath_s)
        pp = phase.pp * (1 + phase.swing * breath) * rng.lognormal(0, phase.scatter)
        if phase.conduction != "1:1" and now - self._last_beat > 0.55 * pp and pr is None:
            pp *= 1 + rng.uniform(0, 0.05)  # intervals without a QRS are the longer
        self._premature = rng.random() < phase.pac * (0.12 if premature else 1)
        if self._premature:
            pp = max(pp * self._pac_coupling * rng.lognormal(0, 0.04), ATRIAL_REFRACTORY_S + 0.03)
        elif premature:
            pp *= rng.uniform(1, 1.35)
        elif rng.random() < phase.arrest:
            pp *= rng.choice([2.0, rng.uniform(1.3, 2), rng.uniform(2, 4.5)])
        self._last_p, self._next_p = now, now + pp

    def _delay(self, phase: Phase) -> float | None:
        """The AV node's, for a P wave that is on time."""
        if phase.conduction in ("1:1", "none"):
            return phase.pr
        if self._place == 0:
            self._run = int(self._rng.integers(phase.run[0], phase.run[1] + 1))
        place, self._place = self._place, (self._place + 1) % (self._run + 1)
        if (place == self._run) != (phase.conduction == "high-grade"):
            return None
        if phase.conduction != "mobitz1" or not place:
            return phase.pr
        grown = (1 - 0.6**place) / (1 - 0.6 ** (self._run - 1))
        return phase.pr + phase.lengthening * (grown + place / (self._run - 1)) / 2 * self._rng.uniform(
            0.9, 1.1
        )

    def _conduct(self, phase: Phase, wave: Atrial) -> None:
        now, rng = self._now, self._rng
        if now < max(self._concealed_until, self._last_beat + 0.24):
            return
        wave.conducted, sinus = True, wave.shape == "sinus"
        aberrant = wave.shape == "premature" and now - self._last_beat < 0.5 and rng.random() < 0.15
        self._beat(phase, "aberrant" if aberrant else "own", Origin.SINUS if sinus else Origin.ATRIAL, wave.t)
        if rng.random() < phase.pvc:
            self._next_pvc = now + min(max(phase.pp * self._pvc_coupling, 0.33), 0.75) * rng.lognormal(
                0, 0.03
            )

    def _unconducted(self, phase: Phase, shape: QrsShape, retrograde: float | None) -> None:
        now, rng = self._now, self._rng
        self._beat(phase, shape, _ORIGINS.get(shape, Origin.ANY))
        self._concealed_until = now + CONCEALED_S * min(phase.pp / 0.7, 1.2)
        if rng.random() < (0.08 if shape == "premature" else 0.3 * phase.pvc):
            self._next_pvc = now + rng.uniform(0.38, 0.6)
        if retrograde is not None and self._last_p + ATRIAL_REFRACTORY_S < now + retrograde < self._next_p:
            self._last_p = now + retrograde
            self._timing.p_waves.append(Atrial(self._last_p, "retrograde"))
            self._next_p, self._premature = self._last_p + phase.pp * rng.uniform(1, 1.2), False

    def _beat(self, phase: Phase, shape: QrsShape, origin: Origin, p: float | None = None) -> None:
        self._timing.beats.append(Ventricular(self._now, shape, origin, p))
        self._last_beat, self._next_pvc = self._now, inf
        self._next_escape = self._now + phase.escape * self._rng.lognormal(0, phase.escape_scatter)

    def _disorganised(self, phase: Phase, end: float) -> None:
        rng = self._rng
        for arrival, wave in self._on_the_way:
            self._now = arrival
            self._conduct(phase, wave)
        self._on_the_way = []
        start = self._now = max(self._last_beat + rng.uniform(0.1, 0.3), self._last_p + 0.25)
        t = start + rng.uniform(0.15, 0.35)
        for interval in phase.response * 40:
            self._now = t
            if phase.conduction == "none":
                self._beat(phase, phase.focus, _ORIGINS.get(phase.focus, Origin.ANY))
            elif rng.random() < phase.pvc:
                self._beat(phase, "premature", Origin.VENTRICULAR)
            else:
                aberrant = t - self._last_beat < 0.42 and rng.random() < 0.03
                self._beat(phase, "aberrant" if aberrant else "own", Origin.ATRIAL)
            if (t := t + interval) > end:
                break
        self._timing.waves.append((start, self._now + 0.1, phase.atria, phase.pp))
        self._next_pvc, self._last_p = inf, self._now + rng.uniform(-0.2, 0.7)
