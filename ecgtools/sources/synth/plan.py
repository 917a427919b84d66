"""What a generated recording holds: its rhythm, its faults and its seed."""

import math
from typing import NamedTuple

from ecgtools.errors import EcgError
from ecgtools.sources.synth.block import CYCLES

MIN_RATE_BPM = 20.0
MAX_RATE_BPM = 250.0


class Span(NamedTuple):
    """A stretch of the recording, in seconds from its start."""

    start: float = 0.0
    end: float = math.inf


Spans = tuple[Span, ...]


class Plan(NamedTuple):
    """Settings of the generator. The same plan always gives the same samples."""

    seconds: float = 60.0  # math.inf never ends
    fs: float = 360
    seed: int = 0
    name: str = "synth"

    rate: float = 70.0  # sinus beats a minute
    variability: float = 0.04  # standard deviation of sinus intervals over their mean
    amplitude: float = 1.2  # mV of a normal R wave; negative swaps the electrodes

    pvc: float = 0.0  # share of beats
    pac: float = 0.0
    pvc_at: tuple[float, ...] = ()  # the first beat that can follow each time is a PVC
    pac_at: tuple[float, ...] = ()
    bigeminy: Spans = ()
    trigeminy: Spans = ()
    af: Spans = ()
    svt: Spans = ()
    vt: Spans = ()
    pauses: Spans = ()

    hum: float = 0.0  # mV peak
    mains: float = 50.0  # Hz
    wander: float = 0.0  # mV peak
    muscle: float = 0.0  # mV RMS
    artifacts: Spans = ()  # electrode motion that buries the ECG
    gaps: Spans = ()  # missing samples, as with a lead off

    vf: Spans = ()  # ventricular fibrillation, in place of any beats
    asystole: Spans = ()  # as a pause, but marked in the annotations

    flutter: Spans = ()
    avb1: Spans = ()
    avb2: Spans = ()
    avb2_kind: str = "mobitz1"
    avb3: Spans = ()
    junctional: Spans = ()
    ivr: Spans = ()
    ectopic_atrial: Spans = ()
    paced: Spans = ()
    bbb: Spans = ()
    preexcitation: Spans = ()
    long_qt: Spans = ()


def within(spans: Spans, t: float) -> Span | None:
    """The span that holds time `t`, if any."""
    return next((span for span in spans if span.start <= t < span.end), None)


def check(plan: Plan) -> None:
    """Refuse a plan that no heart could follow."""
    if not plan.seconds > 0:
        raise EcgError(f"cannot generate {plan.seconds:g} s of ECG; ask for a length above 0")
    if not MIN_RATE_BPM <= plan.rate <= MAX_RATE_BPM:
        raise EcgError(
            f"a heart rate of {plan.rate:g} is out of range; "
            f"choose {MIN_RATE_BPM:g} to {MAX_RATE_BPM:g} beats a minute"
        )
    if not (plan.pvc >= 0 and plan.pac >= 0 and plan.pvc + plan.pac <= 0.5):
        raise EcgError(
            "each premature beat follows a sinus beat, so the shares of PVCs and PACs "
            "must add up to between 0 and 0.5"
        )
    if plan.avb2_kind not in CYCLES:
        raise EcgError(f"there is no AV block of kind {plan.avb2_kind!r}; choose from {', '.join(CYCLES)}")
    levels = (plan.variability, plan.amplitude, plan.hum, plan.mains, plan.wander, plan.muscle)
    if not all(map(math.isfinite, levels)):
        raise EcgError("the variability, amplitude and noise levels must be finite numbers")
