"""Strips that are made: from a patient's own waves, and from nothing."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.training.data.recordings import QRS_COUNTS, Floats
from ecgtools.training.episodes import artifacts
from ecgtools.training.episodes.artifacts import log_uniform
from ecgtools.training.waveform.strips import NOISE, ORGANISED, PULSE, VF, VT, Strip, at_network_rate, strip

GENERATED_RECORDS = 600
REMADE_S = 16
SYNTHETIC = (*((rhythm, ORGANISED) for rhythm in ("af", "svt", "bigeminy", "")), ("vt", VT), ("vf", VF))


def _made(kind: str, name: str, signal: Floats, fs: float, target: int) -> Strip:
    return strip(kind, name, at_network_rate(signal * QRS_COUNTS, fs), target)


def remade(
    name: str, fs: float, lead: Floats, beats: NDArray[np.int64], labels: str, times: int, rng: Generator
) -> Iterator[Strip]:
    """A patient's own waves in rhythms that few patients have: VT, SVT, escapes, and P waves with no QRS."""
    size, symbols = round(REMADE_S * fs), np.array(list(labels))
    alone = (np.diff(beats, append=len(lead)) > 0.65 * fs) & (beats > 0.3 * fs)

    def wave(symbol: str, start_s: float, end_s: float) -> Floats | None:
        if not len(places := beats[alone & (symbols == symbol)]):
            return None
        piece = lead[rng.choice(places) + np.arange(round(start_s * fs), round(end_s * fs))]
        return piece - np.linspace(piece[:3].mean(), piece[-3:].mean(), len(piece))

    for _ in range(times):
        hiss = rng.normal(0, log_uniform(0.002, 0.02, rng), size)
        if (form := wave("V", -0.14, 0.48)) is not None:
            cycle_s = rng.uniform(0.27, 0.56)
            form = _stretched(form, rng.uniform(0.8, 1.1))
            run = artifacts.repeated(form, size, cycle_s * fs, rng.uniform(0.005, 0.08), rng)
            run *= np.exp(rng.uniform(0, 0.25) * artifacts.wandering(size, fs, rng))
            yield _made("made run", name, run + hiss, fs, VT | VF * (cycle_s < 0.3))
        if (form := wave("N", -0.1, 0.45)) is not None:
            run = artifacts.repeated(form, size, rng.uniform(0.26, 0.5) * fs, rng.choice([0.01, 0.2]), rng)
            yield _made("fast", name, run + hiss, fs, ORGANISED)
            wide = _stretched(form, rng.uniform(1.2, 1.8))
            run = artifacts.repeated(wide, size, rng.uniform(0.28, 0.58) * fs, rng.choice([0.01, 0.2]), rng)
            yield _made("fast", name, run + hiss, fs, ORGANISED | VT)
        if (form := wave(rng.choice(["N", "N", "V"]), -0.25, 0.5)) is not None:  # an escape rhythm
            beat = _stretched(form, rng.uniform(1, 2.4))
            run = artifacts.repeated(beat, 2 * size, log_uniform(0.9, 3, rng) * fs, 0.08, rng)[-size:]
            if rng.random() < 0.2:  # under atrial flutter
                run += artifacts.oscillation(size, fs, rng.uniform(3.8, 6), 0.02, rng) * rng.uniform(
                    0.02, 0.1
                )
            yield _made("slow", name, run + hiss, fs, ORGANISED)
        if (form := wave("N", -0.28, -0.07)) is not None:
            atria = artifacts.repeated(form, size, rng.uniform(0.5, 1.3) * fs, 0.02, rng)
            spikes = artifacts.pacing_spikes(size, fs, rng) * rng.choice([0, 0, 0.5])
            yield _made("silence", name, atria + spikes + hiss, fs, NOISE)


def _stretched(form: Floats, times: float) -> Floats:
    return np.interp(np.arange(0, len(form) - 1, 1 / times), np.arange(len(form)), form)


def generated(number: int, rng: Generator) -> Iterator[Strip]:
    name, fs = f"generated/{number}", float(rng.choice([128, 250, 360, 500]))
    size = round(30 * fs)
    yield _made("noise", name, artifacts.noise(3 * size, fs, rng), fs, NOISE)
    yield _made("made pulse", name, artifacts.pulse_wave(size, fs, rng), fs, PULSE)
    waves = artifacts.oscillation(size, fs, rng.uniform(3.3, 7), rng.uniform(0.03, 0.25), rng)
    yield _made("made VF", name, waves + rng.normal(0, 0.02, size), fs, VF)
    yield _made("handling", name, artifacts.handling(size, fs, rng), fs, NOISE)
    if number % 3 == 0:
        yield _made("silence", name, artifacts.pops(size, fs, rng), fs, NOISE)
    if number % 12 == 0:
        yield _made("noise", name, artifacts.hum(size, fs, rng), fs, NOISE)
    if number % 4 == 0:
        rhythm, target = SYNTHETIC[number // 4 % len(SYNTHETIC)]
        plan = Plan(seconds=20, fs=fs, seed=number, rate=rng.uniform(35, 170), muscle=rng.uniform(0, 0.04))
        stream = synthesize(plan._replace(**{rhythm: (Span(),)}) if rhythm else plan)  # type: ignore[arg-type]
        lead = np.concatenate([m["data"][0] for m in stream if m["type"] == "samples"])
        yield _made("synth", name, lead / QRS_COUNTS, fs, target)
