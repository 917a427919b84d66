"""When the generated heart beats, and where each beat comes from."""

import math
import random
from collections.abc import Iterator
from typing import NamedTuple

from ecgtools.sources.synth.block import USUAL_DELAY_S, Node, PWave
from ecgtools.sources.synth.plan import Plan, Span, within

FIRST_BEAT_S = 0.45
MIN_RR_S = 0.22

BREATH_HZ = 0.25
BAROREFLEX_HZ = 0.1
DRIFT_MEMORY = 0.9  # beat-to-beat correlation of the random part of the sinus interval

# Coupling intervals as shares of the sinus interval.
PVC_COUPLING = (0.56, 0.66)
PAC_COUPLING = (0.60, 0.70)
PAC_RETURN = 1.08  # the atrial beat resets the sinus node, so the pause is not fully made up

AF_SPEEDUP = 1.3
AF_FLOOR = 0.55  # share of the mean interval for which the AV node lets nothing through
AF_SHAPE = 3.5  # of the gamma-distributed wait that follows: intervals vary by about 24 %
VT_RR_S = 60 / 160
SVT_RR_S = 60 / 170
FLUTTER_CYCLE_S = 60 / 300
ECTOPIC_SHARE, FASTEST_ECTOPIC_S = 0.85, 60 / 92  # an atrial focus takes over by being the faster
#: The symbol and the interval of each rhythm that keeps its own pace.
ESCAPES = {"(NOD": ("j", 60 / 52), "(IVR": ("V", 60 / 75), "(P": ("/", 60 / 72)}
#: A P wave that is drawn by itself has one of these symbols. WFDB marks only the one that is blocked.
CONDUCTED_P, BLOCKED_P = "", "x"


class Beat(NamedTuple):
    """One generated beat; or in AV block, a P wave."""

    t: float  # of the R peak; math.inf once the heart has stopped for good
    symbol: str  # as WFDB writes it: N, A (atrial), j (junctional), V or / (paced)
    rhythm: str  # as WFDB writes it: (N, (AFIB, (BII and so on
    cycle: float  # the interval to which repolarisation has adapted, in seconds


def heartbeats(plan: Plan) -> Iterator[Beat]:
    """The beats of `plan`, in order and without end."""
    heart = _Heart(plan)
    while True:
        yield from heart.advance()


class _Heart:
    """Chooses each beat from the one before it and the rhythm that the plan asks for."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._random = random.Random(plan.seed)
        self._mean_rr = 60 / plan.rate
        self._baroreflex_phase = self._random.uniform(0, math.tau)
        self._drift = 0.0
        self._booked = sorted([(t, "V") for t in plan.pvc_at] + [(t, "A") for t in plan.pac_at])
        self._last = Beat(-math.inf, "", "(N", self._mean_rr)
        self._last_rr = self._mean_rr
        self._normal_run = 0
        self._node = Node(self._sinus_interval, plan.avb2_kind)

    def advance(self) -> list[Beat]:
        """The next beat, after any P waves of its own."""
        last, waves = self._last, list[PWave]()
        if not last.symbol:
            rhythm = self._rhythm_at(FIRST_BEAT_S)
            symbol = {"(VT": "V", "(SVTA": "A", "(EAR": "A", "(B3": "j"}.get(rhythm, "N")
            symbol = ESCAPES[rhythm][0] if rhythm in ESCAPES else symbol
            waves = [PWave(FIRST_BEAT_S - USUAL_DELAY_S, rhythm == "(BII")] * (rhythm in ("(BII", "(B3"))
            rr, t = self._mean_rr, FIRST_BEAT_S
        else:
            rhythm = self._rhythm_at(last.t + MIN_RR_S)
            if rhythm in ("(BII", "(B3"):
                t, waves = (self._node.second_degree if rhythm == "(BII" else self._node.complete)(last.t)
                symbol, rr = "N" if rhythm == "(BII" else "j", t - last.t
            else:
                symbol, rr = self._choose(rhythm)
            rr = max(rr, MIN_RR_S)
            t = t if waves else last.t + rr
        while pause := self._pause_over(t):
            t = pause.end
        self._normal_run = self._normal_run + 1 if symbol == "N" else 0
        self._last_rr = rr
        self._last = Beat(t, symbol, rhythm, 0.7 * last.cycle + 0.3 * rr)
        lone = [Beat(at, CONDUCTED_P if conducted else BLOCKED_P, rhythm, 0) for at, conducted in waves]
        return [*(wave for wave in lone if not self._pause_over(wave.t)), self._last]

    def _pause_over(self, t: float) -> Span | None:
        pause = within(self._plan.pauses + self._plan.vf + self._plan.asystole, t)
        return pause if pause and pause.end > t else None

    def _rhythm_at(self, t: float) -> str:
        plan = self._plan
        by_priority = (
            ("(VT", plan.vt),
            ("(SVTA", plan.svt),
            ("(AFIB", plan.af),
            ("(AFL", plan.flutter),
            ("(B3", plan.avb3),
            ("(BII", plan.avb2),
            ("(IVR", plan.ivr),
            ("(NOD", plan.junctional),
            ("(EAR", plan.ectopic_atrial),
            ("(P", plan.paced),
            ("(B", plan.bigeminy),
            ("(T", plan.trigeminy),
            ("(PREX", plan.preexcitation),
            ("(BI", plan.avb1),
            ("(BBB", plan.bbb),
            ("(LQT", plan.long_qt),
        )
        return next((name for name, spans in by_priority if spans and within(spans, t)), "(N")

    def _choose(self, rhythm: str) -> tuple[str, float]:
        """The next beat's symbol and its distance from the last."""
        chance = self._random
        if rhythm == "(VT":
            return "V", VT_RR_S * chance.gauss(1, 0.02)
        if rhythm == "(SVTA":
            return "A", SVT_RR_S * chance.gauss(1, 0.01)
        if rhythm in ESCAPES:
            symbol, rr = ESCAPES[rhythm]
            return symbol, rr * chance.gauss(1, 0 if rhythm == "(P" else 0.01)
        if rhythm == "(EAR":
            return "A", max(ECTOPIC_SHARE * self._mean_rr, FASTEST_ECTOPIC_S) * chance.gauss(1, 0.015)
        if rhythm == "(AFL":  # each beat follows a wave
            ratio = max(round(self._mean_rr / FLUTTER_CYCLE_S), 2)
            return "N", (round(self._last.t / FLUTTER_CYCLE_S) + ratio) * FLUTTER_CYCLE_S - self._last.t

        symbol = self._next_symbol(rhythm)
        if rhythm == "(AFIB":
            mean = self._mean_rr / AF_SPEEDUP
            if symbol == "V":
                return "V", mean * chance.uniform(*PAC_COUPLING)
            wait = chance.gammavariate(AF_SHAPE, (1 - AF_FLOOR) / AF_SHAPE)
            return "N", mean * (AF_FLOOR + wait)

        sinus = self._sinus_interval()
        if symbol != "N":
            coupling = PVC_COUPLING if symbol == "V" else PAC_COUPLING
            return symbol, sinus * chance.uniform(*coupling)
        if self._last.symbol == "V" and self._last.rhythm != "(VT":
            return "N", 2 * sinus - self._last_rr  # the sinus node never noticed
        return "N", sinus * (1 if self._last.symbol == "N" else PAC_RETURN)

    def _next_symbol(self, rhythm: str) -> str:
        if not self._normal_run:
            return "N"
        if rhythm == "(B" or (rhythm == "(T" and self._normal_run >= 2):
            return "V"
        if rhythm == "(T":
            return "N"
        if self._booked and self._booked[0][0] <= self._last.t + self._mean_rr * PVC_COUPLING[0]:
            return self._booked.pop(0)[1]
        # Only a normal beat can be followed by a premature one, so the draw is scaled
        # to make the plan's figures shares of all beats.
        pvc, pac = self._plan.pvc, self._plan.pac
        draw = self._random.random() * (1 - pvc - pac)
        return "V" if draw < pvc else "A" if draw < pvc + pac else "N"

    def _sinus_interval(self) -> float:
        """Breathing, the baroreflex and slow drift each give a third of the variance."""
        t = self._last.t if math.isfinite(self._last.t) else 0.0
        fresh = math.sqrt(1 - DRIFT_MEMORY**2) * self._random.gauss(0, 1)
        self._drift = DRIFT_MEMORY * self._drift + fresh
        waves = math.sin(math.tau * BREATH_HZ * t)
        waves += math.sin(math.tau * BAROREFLEX_HZ * t + self._baroreflex_phase)
        swing = (math.sqrt(2) * waves + self._drift) / math.sqrt(3)
        return self._mean_rr * math.exp(self._plan.variability * swing)
