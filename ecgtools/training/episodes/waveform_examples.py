"""Windows for the waveform network, which tells an organised rhythm from VT, VF, noise and a pulse wave.

References often say only what a stretch is not. So a window's target is the set of classes that it may
belong to, as bits, and the network is trained to put its probability on that set.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ecgtools.analysis.pipeline import label_beats
from ecgtools.scoring.alarms import ALARM_LEAD_S, ALARM_S
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream.messages import MISSING
from ecgtools.training.data import recordings
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import HOLTER, QRS_COUNTS, AnnotatedRecord, Floats, names_in, read
from ecgtools.training.episodes import artifacts
from ecgtools.training.episodes.artifacts import log_uniform

CLASSES = ("organised", "VT", "VF", "noise", "pulse")
ORGANISED, VT, VF, NOISE, PULSE = (1 << bit for bit in range(len(CLASSES)))
TARGETS = tuple(
    "|".join(name for bit, name in enumerate(CLASSES) if mask >> bit & 1) for mask in range(1 << len(CLASSES))
)

# As in firmware/core/rhythm/lead.h.
RATE_HZ, WINDOW, SCALE = 125, 512, 3.0
CENTRE = WINDOW - 1.5 * RATE_HZ  # of the second that the network is asked about

RUN_BEATS, RUN_INTERVAL_S = 4, 0.6
GENERATED = "generated"

#: The share of the windows that each kind of strip gives.
SHARES = {
    "holter": 0.09,
    "ectopy": 0.04,
    "fast": 0.04,
    "slow": 0.025,
    "resting": 0.06,
    "handheld": 0.05,
    "handheld noise": 0.04,
    "monitor": 0.055,
    "false alarm": 0.09,
    "before arrest": 0.05,
    "VF": 0.13,
    "VT": 0.06,
    "run": 0.04,
    "made run": 0.03,
    "made VF": 0.02,
    "synth": 0.02,
    "noise": 0.1,
    "silence": 0.02,
    "rubbing": 0.02,
    "pulse": 0.02,
}
#: Noise is not added to these, nor is other signal spliced in.
LEFT_ALONE = ("noise", "handheld noise", "silence", "pulse", "rubbing")


class Strip(NamedTuple):
    """A filtered lead at RATE_HZ, and the ticks on which windows with that target may be centred."""

    kind: str
    name: str
    signal: NDArray[np.float32]
    ticks: NDArray[np.int32]
    target: int


def training_set(count: int, seed: int) -> Dataset:
    rng = np.random.default_rng(seed)
    kinds: dict[str, list[Strip]] = defaultdict(list)
    for strip in _all_strips(rng):
        if len(strip.ticks):
            kinds[strip.kind].append(strip)
    noises = [strip for strip in kinds["noise"] if strip.target == NOISE]
    rows, targets, names = [], [], []
    for kind, share in SHARES.items():
        strips = kinds[kind]
        chances = np.array([len(strip.ticks) for strip in strips]) ** 0.35  # long ones must not dominate
        for strip, wanted in zip(
            strips, rng.multinomial(round(share * count), chances / chances.sum()), strict=True
        ):
            if wanted:
                windows, target = _windows(strip, wanted, rng), np.full(wanted, strip.target)
                if kind not in LEFT_ALONE:
                    _disturb(windows, target, noises, kinds["made run"] + kinds["made VF"], rng)
                rows.append(normalized(_cut_short(windows, rng)))
                targets.append(target)
                names += [strip.name] * wanted
    return Dataset(np.concatenate(rows), np.concatenate(targets), np.array(names), TARGETS)


def normalized(windows: NDArray[np.float32]) -> NDArray[np.float32]:
    """Each row within ±1, as ecg_lead_window gives it."""
    sizes = np.abs(windows)
    return np.asarray(windows / (sizes + SCALE * sizes.mean(1, keepdims=True) + 1e-12), np.float32)


def _windows(strip: Strip, count: int, rng: Generator) -> NDArray[np.float32]:
    """At paces a little faster and slower than life, with a mean size of 1."""
    pace = np.exp(rng.uniform(-1, 1, (count, 1)) * (0.3 if strip.target == VF else 0.16))
    places = rng.choice(strip.ticks, (count, 1)) + (np.arange(WINDOW) - CENTRE) * pace
    left = np.floor(places).astype(int)
    a, b = (strip.signal.take(left + step, mode="clip") for step in (0, 1))
    windows = (a + (b - a) * (places - left)) * ((left >= 0) & (left < len(strip.signal)))
    return np.asarray(windows / (np.abs(windows).mean(1, keepdims=True) + 1e-9), np.float32)


def _disturb(
    windows: NDArray[np.float32],
    targets: NDArray[np.int64],
    noises: list[Strip],
    others: list[Strip],
    rng: Generator,
) -> None:
    """Add what real recordings have, in place: noise, clipping, pacing spikes, a start or an end nearby."""
    ticks = np.arange(WINDOW)
    for row, window in enumerate(windows):
        ventricular, choice = not targets[row] & ORGANISED, rng.random()
        if choice < 0.35:
            extra = _windows(noises[rng.integers(len(noises))], 1, rng)[0]
            size = window.std() if ventricular else np.ptp(window)
            level = log_uniform(0.05, 0.45, rng) if ventricular else log_uniform(0.01, 0.5, rng)
            window += extra * (level * size / (extra.std() + 1e-9))
            if not ventricular and level > 0.06:
                targets[row] = NOISE if level > 0.3 and not targets[row] & VT else targets[row] | NOISE
        elif choice < 0.4:
            window += artifacts.pacing_spikes(WINDOW, RATE_HZ, rng) * np.ptp(window) * rng.uniform(0.2, 1.5)
        elif choice < 0.45:
            np.clip(window, window.min() * rng.uniform(0.6, 1), window.max() * rng.uniform(0.6, 1), window)
        elif choice < 0.55 and targets[row] == VF:  # chest compressions
            pushes = artifacts.oscillation(WINDOW, RATE_HZ, rng.uniform(1.2, 2.2), 0.05, rng)
            window += pushes * window.std() * rng.uniform(0.3, 1.3)
        elif choice < 0.62:
            # A rhythm of another kind gives way to this one, shortly before the second in question.
            other = others[rng.integers(len(others))]
            weight = np.clip((ticks - rng.uniform(20, CENTRE - 0.6 * RATE_HZ)) / 12, 0, 1)
            window[:] = weight * window + (1 - weight) * _windows(other, 1, rng)[0] * log_uniform(0.4, 2, rng)


def _cut_short(windows: NDArray[np.float32], rng: Generator) -> NDArray[np.float32]:
    """Some windows reach beyond the start or the end of the recording, or into a gap."""
    for row in np.flatnonzero(rng.random(len(windows)) < 0.08):
        edge = int(rng.uniform(0, 2.1 * RATE_HZ))
        windows[row, slice(edge) if rng.random() < 0.5 else slice(WINDOW - edge // 2, None)] = 0
    return windows


def _at_network_rate(lead: Floats, fs: float) -> NDArray[np.float32]:
    """Filtered, and averaged over each tick as the core's resampler does."""
    counts = recordings.filtered(lead, fs)
    total = np.concatenate([[0], np.cumsum(np.where(counts == MISSING, 0, counts), dtype=float)])
    edges = (np.arange(int(len(counts) * RATE_HZ / fs) + 1) - 0.5) * fs / RATE_HZ + 0.5
    return np.diff(np.interp(edges, np.arange(len(total)), total)).astype(np.float32)


def _within(spans: list[recordings.Span], length: int, margin_s: float = 0) -> NDArray[np.bool_]:
    inside = np.zeros(length, bool)
    for start, end in spans:
        inside[max(round((start - margin_s) * RATE_HZ), 0) : max(round((end + margin_s) * RATE_HZ), 0)] = True
    return inside


def _strip(
    kind: str, name: str, signal: NDArray[np.float32], target: int, where: NDArray[np.bool_] | None = None
) -> Strip:
    ticks = np.arange(len(signal), dtype=np.int32)
    return Strip(kind, name, signal, ticks if where is None else ticks[where], target)


def _made(kind: str, name: str, signal: Floats, fs: float, target: int) -> Strip:
    return _strip(kind, name, _at_network_rate(signal * QRS_COUNTS, fs), target)


def _views(recording: AnnotatedRecord, blends: int, rng: Generator) -> Iterator[NDArray[np.float32]]:
    """Each lead, and blends of two, which are the views from other pairs of electrodes."""
    leads = [_at_network_rate(lead, recording.fs) for lead in recording.leads]
    yield from leads
    for angle in rng.uniform(0, np.pi, blends if len(leads) > 1 else 0):
        first, second = (lead / (lead.std() + 1e-9) for lead in leads[:2])
        yield (np.cos(angle) * first + np.sin(angle) * second).astype(np.float32)


def _runs(times: list[float], labels: str, least: int) -> list[recordings.Span]:
    """The spans of at least so many V beats in a row, at the rate of VT."""
    runs = (
        [t for t, _ in run]
        for label, run in groupby(zip(times, labels, strict=True), lambda b: b[1])
        if label == "V"
    )
    return [(r[0], r[-1]) for r in runs if len(r) >= least and r[-1] - r[0] < RUN_INTERVAL_S * (len(r) - 1)]


def _all_strips(rng: Generator) -> Iterator[Strip]:
    for name in names_in(*HOLTER):
        yield from _holter(read(name), rng)
    for name in names_in("cudb", "vfdb"):
        yield from _arrests(read(name), rng)
    for name in names_in("cinc2015"):
        yield from _alarm(read(name), rng)
    for name in names_in("chapman"):
        yield from (_strip("resting", name, signal, ORGANISED) for signal in _views(read(name), 1, rng))
    for name in names_in("cinc2017"):
        recording = read(name)
        (signal,) = _views(recording, 0, rng)
        if recording.tags == ("noise",):
            yield _strip("handheld noise", name, signal, NOISE)
        else:
            yield _strip("handheld", name, signal, ORGANISED | NOISE)
            # The first seconds, while the fingers settle, are where handheld recordings go wrong.
            yield _strip("handheld", name, signal, ORGANISED | NOISE, _within([(0, 5)], len(signal)))
    yield from _generated(rng)


def _holter(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name, fs, beats, labels = recording.name, recording.fs, recording.beats, recording.reference.classes()
    times = (beats / fs).tolist()
    flutter, runs = recording.fibrillation(), _runs(times, labels, RUN_BEATS)
    doubtful = _runs(times, labels.replace("F", "V"), 3) + recording.rhythm("(VT") + flutter
    ectopic = [(t - 0.7, t + 0.7) for t, label in zip(times, labels, strict=True) if label in "VFQ"]
    for view, signal in enumerate(_views(recording, 2, rng)):
        plain = ~_within(doubtful, len(signal), 0.6)
        target = ORGANISED | NOISE if view else ORGANISED  # a lead other than the first may be unreadable
        yield _strip("holter", name, signal, ORGANISED, plain)
        yield _strip("ectopy", name, signal, target, plain & _within(ectopic, len(signal)))
        yield _strip("run", name, signal, VT, _within(runs, len(signal), -0.2))
        yield _strip("VF", name, signal, VF, _within(flutter, len(signal), -0.5))
    for lead in recording.leads:
        yield from _remade(recording, recordings.in_qrs_sizes(lead, beats, fs), rng)


def _remade(recording: AnnotatedRecord, lead: Floats, rng: Generator) -> Iterator[Strip]:
    """A patient's own waves in rhythms that few patients have: VT, SVT, escapes, and P waves with no QRS."""
    name, fs, size = recording.name, recording.fs, round(12 * recording.fs)
    beats, symbols = recording.beats, np.array(list(recording.reference.symbols.decode()))
    alone = np.diff(beats, append=len(lead)) > 0.65 * fs
    alone[:2] = alone[-2:] = False

    def wave(symbol: str, start_s: float, end_s: float) -> Floats | None:
        if not len(places := beats[alone & (symbols == symbol)]):
            return None
        piece = lead[rng.choice(places) + np.arange(round(start_s * fs), round(end_s * fs))]
        return piece - np.linspace(piece[:3].mean(), piece[-3:].mean(), len(piece))

    for _ in range(3):
        hiss = rng.normal(0, log_uniform(0.002, 0.02, rng), size)
        if (form := wave("V", -0.14, 0.48)) is not None:
            run = artifacts.repeated(form, size, rng.uniform(0.27, 0.5) * fs, rng.uniform(0.005, 0.06), rng)
            yield _made("made run", name, run + hiss, fs, VT)
        if (form := wave("N", -0.1, 0.45)) is not None:
            run = artifacts.repeated(form, size, rng.uniform(0.26, 0.5) * fs, rng.choice([0.01, 0.2]), rng)
            yield _made("fast", name, run + hiss, fs, ORGANISED)
            wide = _stretched(form, rng.uniform(1.2, 1.8))
            run = artifacts.repeated(wide, size, rng.uniform(0.36, 0.58) * fs, rng.choice([0.01, 0.2]), rng)
            yield _made("fast", name, run + hiss, fs, ORGANISED | VT)
        if (form := wave(rng.choice(["N", "N", "V"]), -0.25, 0.5)) is not None:  # an escape rhythm
            beat = _stretched(form, rng.uniform(1, 1.9))
            run = artifacts.repeated(beat, 2 * size, rng.uniform(1.2, 3) * fs, 0.08, rng)[size // 2 :][:size]
            yield _made("slow", name, run + hiss, fs, ORGANISED)
        if (form := wave("N", -0.28, -0.07)) is not None:
            atria = artifacts.repeated(form, size, rng.uniform(0.5, 1.3) * fs, 0.02, rng)
            spikes = artifacts.pacing_spikes(size, fs, rng) * rng.choice([0, 0, 0.5])
            yield _made("silence", name, atria + spikes + hiss, fs, NOISE)
    for start in rng.integers(0, len(lead) - size, 3):
        rubbing = artifacts.oscillation(size, fs, rng.uniform(2.5, 8), rng.uniform(0.05, 0.3), rng)
        signal = lead[start : start + size] + rubbing * rng.uniform(0.08, 0.28)
        yield _made("rubbing", name, signal, fs, ORGANISED | NOISE)


def _stretched(form: Floats, times: float) -> Floats:
    return np.interp(np.arange(0, len(form) - 1, 1 / times), np.arange(len(form)), form)


def _arrests(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name, fibrillation = recording.name, recording.fibrillation()
    # cudb leaves the VT before VF unmarked, and vfdb marks as noise some VF that noise lies on.
    unmarked = VT if name.startswith("cudb") else 0
    others = fibrillation + recording.rhythm("(VT", "(NOISE", "(ASYS", "(HGEA")
    for signal in _views(recording, 2, rng):
        length = len(signal)
        live = np.convolve(np.abs(signal) > 0, np.ones(RATE_HZ), "same") > 0.8 * RATE_HZ
        yield _strip("VF", name, signal, VF, _within(fibrillation, length, -0.5) & live)
        # What one annotator calls fast VT, another calls flutter. In doubt the graver name is the safer.
        for target in (VT, VT | VF, VT | VF):
            yield _strip("VT", name, signal, target, _within(recording.rhythm("(VT"), length, -0.5) & live)
        yield _strip("before arrest", name, signal, ORGANISED | NOISE | unmarked, ~_within(others, length, 2))


def _alarm(recording: AnnotatedRecord, rng: Generator) -> Iterator[Strip]:
    name, kind, true = recording.name, recording.tags[0], "True" in recording.tags
    last = (ALARM_S - ALARM_LEAD_S, ALARM_S)
    if not (true and kind.startswith("Ventricular")):
        for signal in _views(recording, 0, rng):
            yield _strip("monitor", name, signal, ORGANISED | NOISE | (0 if true else VT))
            yield _strip(
                "monitor" if true else "false alarm",
                name,
                signal,
                ORGANISED | NOISE,
                _within([last], len(signal)),
            )
        return
    # The reference gives no times, so the place of the run is model-labelled: by the beat model, on any lead.
    runs = []
    for lead in recording.leads:
        beats = [
            m for m in label_beats(recordings.as_stream(name, recording.fs, lead)) if m["type"] == "beat"
        ]
        found = _runs([beat["t"] for beat in beats], "".join(beat["label"] for beat in beats), RUN_BEATS)
        runs += [run for run in found if last[0] < run[1] and run[0] < last[1]]
    for signal in _views(recording, 2, rng):
        if kind == "Ventricular_Tachycardia":
            yield _strip("run", name, signal, VT, _within(runs, len(signal), -0.1))
        else:
            yield _strip("VF", name, signal, VF | VT, _within([(ALARM_S - 3.5, ALARM_S - 0.5)], len(signal)))


def _generated(rng: Generator) -> Iterator[Strip]:
    for number in range(600):
        name, fs = f"{GENERATED}/{number}", float(rng.choice([128, 250, 360, 500]))
        size = round(30 * fs)
        yield _made("noise", name, artifacts.noise(3 * size, fs, rng), fs, NOISE)
        yield _made("pulse", name, artifacts.pulse_wave(size, fs, rng), fs, PULSE)
        waves = artifacts.oscillation(size, fs, rng.uniform(3.3, 7), rng.uniform(0.03, 0.25), rng)
        yield _made("made VF", name, waves + rng.normal(0, 0.02, size), fs, VF)
        if number % 3 == 0:
            yield _made("silence", name, artifacts.pops(size, fs, rng), fs, NOISE)
        if number % 12 == 0:
            yield _made("noise", name, artifacts.hum(size, fs, rng), fs, NOISE)
        if number % 4 == 0:
            rhythm, target = (
                ("af", ORGANISED),
                ("svt", ORGANISED),
                ("bigeminy", ORGANISED),
                ("sinus", ORGANISED),
                ("vt", VT),
                ("vf", VF),
            )[number // 4 % 6]
            plan = Plan(
                seconds=15, fs=fs, seed=number, rate=rng.uniform(35, 170), muscle=rng.uniform(0, 0.04)
            )
            stream = synthesize(plan if rhythm == "sinus" else plan._replace(**{rhythm: (Span(),)}))  # type: ignore[arg-type]
            lead = np.concatenate([m["data"][0] for m in stream if m["type"] == "samples"])
            yield _made("synth", name, lead / QRS_COUNTS, fs, target)
