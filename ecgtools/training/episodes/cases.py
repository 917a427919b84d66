"""The recordings that the judges learn from: real ones, the same with faults put in, and generated ones."""

import random
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.fetch import fetch
from ecgtools.sources.synth.plan import Plan, Span
from ecgtools.sources.synth.stream import synthesize
from ecgtools.stream import messages
from ecgtools.stream.messages import Message
from ecgtools.training.data.challenge import challenge_labels

Floats = NDArray[np.float64]

#: nstdb's records are made of 118 and 119 and the noises' first channels, so those are left for testing.
KEPT_FOR_NSTDB = ("mitdb/118", "mitdb/119")
NOISE_LEAD = 1
NOISES = ("em", "em", "em", "ma", "ma", "bw")

QRS_COUNTS = 1000
STRETCH_BEATS = 300
GENERATED_RECORDS = 300
JUNK_RECORDS = 100


class Case(NamedTuple):
    #: The patient, so that validation can keep patients apart.
    name: str
    #: What its labels are worth: holter, spoilt, generated, junk, watch or intervals.
    kind: str
    stream: Iterable[Message]
    #: For `watch`, the whole record's label.
    label: str = ""


def all_cases(seed: int) -> Iterator[Case]:
    rng = np.random.default_rng(seed)
    for recording in find_recordings(["mitdb:ds1", "mitdb:paced", "svdb"]):
        if recording.name not in KEPT_FOR_NSTDB:
            yield from _holter(recording.name, rng)
    for name, label in challenge_labels().labels.items():
        yield Case(f"cinc2017/{name}", "watch", fetch(f"cinc2017/{name}"), label)
    for recording in find_recordings(["afdb"]):
        yield Case(recording.name, "intervals", _beat_times(recording.name, random.Random(seed)))
    for number in range(GENERATED_RECORDS):
        plan = _random_plan(random.Random(f"{seed} {number}"))
        yield Case(f"generated/{number}", "generated", synthesize(plan, annotations=True))
    for number in range(JUNK_RECORDS):
        fs = float(rng.choice([128, 250, 360, 500]))
        yield Case(f"junk/{number}", "junk", _stream("junk", fs, _noise(int(90 * fs), fs, rng), []))
        yield Case(f"pops/{number}", "junk", _stream("junk", fs, _pops(int(240 * fs), fs, rng), []))


def _holter(name: str, rng: np.random.Generator) -> Iterator[Case]:
    stream = list(fetch(name, leads=("all",), annotators=("atr",)))
    fs = stream[0]["fs"]
    marks = [message for message in stream if message["type"] == "annotation"]
    beats = np.array([mark["sample"] for mark in marks if mark["symbol"] in BEAT_CLASS])
    first, second = (_in_qrs_sizes(lead, beats, fs) for lead in _leads(stream))
    yield Case(name, "holter", _stream(name, fs, first, marks))
    # mitdb has all the VT and AF with signals, so it is seen from more sides.
    for copy in range(4 if name.startswith("mitdb") else 1):
        angle = rng.uniform(0, np.pi) if copy or rng.random() < 0.5 else 0
        signal = _in_qrs_sizes(np.cos(angle) * first + np.sin(angle) * second, beats, fs)
        kept = _put_pauses(signal, marks, beats, fs, rng)
        yield Case(name, "spoilt", _stream(name, fs, signal + _bursts(len(signal), fs, rng), kept))


def _leads(stream: list[Message]) -> Floats:
    return np.hstack([np.array(block["data"], float) for block in stream if block["type"] == "samples"])


def _in_qrs_sizes(signal: Floats, beats: np.ndarray, fs: float) -> Floats:
    signal = np.where(signal == messages.MISSING, np.median(signal), signal)
    reach = np.arange(-round(0.07 * fs), round(0.07 * fs))
    return signal / np.median(np.ptp(signal.take(beats[:, None] + reach, mode="clip"), axis=1))


def _put_pauses(
    signal: Floats, marks: list[Message], beats: np.ndarray, fs: float, rng: np.random.Generator
) -> list[Message]:
    """Rub out a few beats here and there, since the databases have hardly any pauses."""
    for index in rng.integers(1, len(beats) - 10, 12):
        last = index + rng.integers(2, 8)
        start, stop = beats[index] + round(0.45 * fs), beats[last] - round(0.25 * fs)
        if start < min(stop, beats[index + 1]) and stop > beats[last - 1]:
            hiss = rng.normal(0, rng.uniform(0.003, 0.015), stop - start)
            signal[start:stop] = np.linspace(signal[start], signal[stop], stop - start) + hiss
            marks = [m for m in marks if not (start < m["sample"] < stop and m["symbol"] in BEAT_CLASS)]
    return marks


def _bursts(length: int, fs: float, rng: np.random.Generator) -> Floats:
    """Noise in QRS sizes, from a second to a minute at a time, with clean signal in between."""
    noise = np.zeros(length)
    at = 0
    while (at := at + int(rng.uniform(5, 50) * fs)) < length - fs:
        size = min(int(_log_uniform(1, 90, rng) * fs), length - at)
        fade = np.minimum(1, np.minimum(np.arange(size), np.arange(size)[::-1]) / (0.1 * fs))
        noise[at : at + size] = _noise(size, fs, rng) * fade * _log_uniform(0.06, 1.2, rng)
        at += size
    return noise


def _noise(size: int, fs: float, rng: np.random.Generator) -> Floats:
    """Recorded noise, or else hiss, a random walk, or the jumps of a loose lead. Its SD is about 1."""
    choice = rng.random()
    if choice < 0.75:
        source = _recorded_noise(NOISES[rng.integers(len(NOISES))])
        places = rng.uniform(0, len(source)) + np.arange(size) * 360 / fs * rng.uniform(0.8, 1.25)
        return source.take(places.astype(int), mode="wrap")
    width = max(round(_log_uniform(0.002, 0.15, rng) * fs), 1)
    if choice < 0.88:
        raw = rng.standard_normal(size + width - 1)
    else:
        jumps = rng.standard_normal(size + width - 1) * (
            rng.random(size + width - 1) < rng.uniform(0.5, 6) / fs
        )
        raw = np.cumsum(jumps) if choice < 0.95 else jumps
    smooth = np.convolve(raw, np.hanning(width + 2)[1:-1], "valid")
    return (smooth - smooth.mean()) / (smooth.std() + 1e-9)


def _pops(size: int, fs: float, rng: np.random.Generator) -> Floats:
    """A quiet line with a spike or a fading jump now and then, as slow as a failing heart."""
    pops = rng.standard_normal(size) * (rng.random(size) < _log_uniform(0.15, 2, rng) / fs)
    width = max(round(_log_uniform(0.002, 0.08, rng) * fs), 1)
    form = np.hanning(width + 2)[1:-1] if rng.random() < 0.7 else np.exp(-np.arange(10 * width) / (2 * width))
    return np.convolve(pops, form, "same") + rng.normal(0, _log_uniform(0.002, 0.03, rng), size)


@cache
def _recorded_noise(name: str) -> Floats:
    (noise,) = _leads(list(fetch(f"nstdb/{name}", leads=(str(NOISE_LEAD),))))
    return (noise - noise.mean()) / noise.std()


def _log_uniform(low: float, high: float, rng: np.random.Generator) -> float:
    return float(low * (high / low) ** rng.random())


def _stream(name: str, fs: float, signal: Floats, marks: list[Message]) -> Iterator[Message]:
    yield messages.header(name, fs, [messages.lead()])
    yield from marks
    for start in range(0, len(signal), messages.BLOCK_SAMPLES):
        yield messages.samples(start, [np.rint(signal[start : start + messages.BLOCK_SAMPLES] * QRS_COUNTS)])
    yield from messages.closing(name, fs, len(signal))


def _beat_times(name: str, chance: random.Random) -> Iterator[Message]:
    """afdb's detected beats, as a stream's own, beside its rhythm marks.

    Few patients with signals have both AF and ectopy, so in some stretches beats are brought forward as V.
    """
    last = typical = share = coupling = 0.0
    for message in fetch(name, leads=("none",), annotators=("qrs", "atr")):
        if message.get("symbol") not in BEAT_CLASS:
            yield message
            continue
        if chance.random() < 1 / STRETCH_BEATS:
            share, coupling = chance.choice([0, chance.uniform(0, 0.35)]), chance.uniform(0.5, 0.8)
        sample, label = message["sample"], "N"
        typical += (min(sample - last, 2 * typical or 200) - typical) / 10
        early = round(last + typical * chance.gauss(coupling, 0.04))
        if last < early < sample and chance.random() < share:
            sample, label = early, "V"
        last = sample
        yield {"type": "beat", "sample": sample, "label": label}


def _random_plan(chance: random.Random) -> Plan:
    def sometimes(share: float, shortest_s: float, longest_s: float) -> tuple[Span, ...]:
        start = chance.uniform(5, 100)
        return (Span(start, start + chance.uniform(shortest_s, longest_s)),) * (chance.random() < share)

    return Plan(
        seconds=120,
        fs=chance.choice([128, 250, 360, 500]),
        seed=chance.randrange(1 << 30),
        rate=chance.choice([chance.uniform(30, 180), chance.uniform(50, 100)]),
        variability=chance.uniform(0.01, 0.12),
        pvc=chance.choice([0, 0, chance.uniform(0, 0.3)]),
        pac=chance.choice([0, chance.uniform(0, 0.2)]),
        bigeminy=sometimes(0.15, 5, 40),
        trigeminy=sometimes(0.15, 5, 40),
        af=sometimes(0.3, 30, 100),
        svt=sometimes(0.2, 2, 30),
        vt=sometimes(0.3, 1, 20),
        pauses=sometimes(0.3, 2, 7),
        wander=chance.uniform(0, 0.3),
        muscle=chance.choice([0, chance.uniform(0, 0.05)]),
        artifacts=sometimes(0.4, 1, 30),
        gaps=sometimes(0.2, 0.1, 10),
    )
