"""Score a beat model end to end on the same recordings as other devices would have taken them.

    python bench/labels.py mitdb:ds2 [--model FILE]

The noise is the first channel of nstdb's noise records; training uses only the second.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import click
import numpy as np
from scipy import signal as dsp

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine.stage import refine
from ecgtools.models.model import load
from ecgtools.scoring.compare import score_records
from ecgtools.scoring.totals import with_totals
from ecgtools.sources.fetch import fetch
from ecgtools.stream import messages
from ecgtools.stream.messages import BLOCK_SAMPLES, Message
from ecgtools.stream.records import records


class Take(NamedTuple):
    """The first of `leads` is the one analysed. Annotations are (sample, symbol)."""

    leads: np.ndarray
    fs: float
    annotations: list[tuple[int, str]]


Condition = Callable[[Take], list[Take]]


def read(source: str) -> Iterator[Take]:
    annotators = () if source.startswith("nstdb/") and source[-1].isalpha() else ("atr",)
    for record in records(fetch(source, leads=("all",), annotators=annotators)):
        body = list(record)
        leads = np.concatenate([m["data"] for m in body if m["type"] == "samples"], axis=1).astype(np.float32)
        marks = [(m["sample"], m["symbol"]) for m in body if m["type"] == "annotation"]
        yield Take(leads - np.median(leads, axis=1, keepdims=True), record.fs, marks)


def changed(change: Callable[[Take], np.ndarray]) -> Condition:
    return lambda take: [take._replace(leads=change(take)[None])]


def resampled(fs: int) -> Condition:
    def change(take: Take) -> list[Take]:
        ratio = Fraction(fs, round(take.fs))
        leads = dsp.resample_poly(take.leads[:1], ratio.numerator, ratio.denominator, axis=1)
        return [Take(leads, fs, [(round(sample * ratio), symbol) for sample, symbol in take.annotations])]

    return change


def band_limited(take: Take) -> np.ndarray:
    return dsp.sosfilt(dsp.butter(2, (0.5, 40), "bandpass", fs=take.fs, output="sos"), take.leads[0])


def noisy(name: str, snr_db: float) -> Condition:
    """As in WFDB's nst, the signal's power is an eighth of the QRS's squared peak-to-peak size."""
    noise = next(read(f"nstdb/{name}"))
    seconds = noise.leads[0][: noise.leads.shape[1] // 360 * 360].reshape(-1, 360)
    rms = np.sqrt(seconds.var(axis=1).mean())

    def change(take: Take) -> np.ndarray:
        lead, reach = take.leads[0], round(0.05 * take.fs)
        beats = [at for at, symbol in take.annotations if BEAT_CLASS.get(symbol) == "N" and at > reach]
        size = (
            np.median([np.ptp(lead[at - reach : at + reach]) for at in beats[:300]])
            if beats
            else np.ptp(lead)
        )
        return lead + np.resize(noise.leads[0], len(lead)) / rms * size / np.sqrt(8 * 10 ** (snr_db / 10))

    return changed(change)


def strips(seconds: float) -> Condition:
    def change(take: Take) -> list[Take]:
        length = round(seconds * take.fs)
        marks: list[list[tuple[int, str]]] = [[] for _ in range(take.leads.shape[1] // length + 1)]
        for sample, symbol in take.annotations:
            marks[sample // length].append((sample % length, symbol))
        return [
            Take(take.leads[:1, i * length :][:, :length], take.fs, own) for i, own in enumerate(marks[:-1])
        ]

    return change


def conditions() -> dict[str, Condition]:
    return {
        "As recorded": lambda take: [take],
        "Second lead": changed(lambda take: take.leads[1]),
        "Inverted, 1,000 times the amplitude": changed(lambda take: -1000 * take.leads[0]),
        "128 Hz": resampled(128),
        "250 Hz": resampled(250),
        "1,000 Hz": resampled(1000),
        "Analog 0.5-40 Hz front end": changed(band_limited),
        "Baseline wander, 6 dB": noisy("bw", 6),
        "Muscle noise, 12 dB": noisy("ma", 12),
        "Electrode motion, 12 dB": noisy("em", 12),
        "Electrode motion, 6 dB": noisy("em", 6),
        "30 s strips, each from a cold start": strips(30),
        "10 s strips, each from a cold start": strips(10),
    }


def stream(take: Take) -> Iterator[Message]:
    counts = np.round(take.leads[0] * 8).astype(np.int32)  # 8, so that rounding adds no noise of its own
    yield messages.header("take", take.fs, [messages.lead()])
    for sample, symbol in take.annotations:
        yield messages.event("annotation", "take", take.fs, sample, symbol=symbol)
    for start in range(0, len(counts), BLOCK_SAMPLES):
        yield messages.samples(start, [counts[start : start + BLOCK_SAMPLES]])
    yield from messages.closing("take", take.fs, len(counts))


def figures(score: dict[str, Any]) -> str:
    return " / ".join(
        f"{100 * found / total:.1f}" if total else "-" for found, total in (score["se"], score["ppv"])
    )


@click.command(help=__doc__)
@click.argument("sources", nargs=-1, required=True)
@click.option("--model", default="beat")
@click.option("--refine", "refines", is_flag=True, help="With the second reading.")
def main(sources: tuple[str, ...], model: str, refines: bool) -> None:
    chosen, takes = load(model), [take for source in sources for take in read(source)]
    print("| Condition | V Se / +P | S Se / +P |\n|---|---|---|")
    for name, condition in conditions().items():
        signal = (message for take in takes for part in condition(take) for message in stream(part))
        labelled = label_beats(signal, chosen)
        scores = with_totals(score_records(refine(labelled) if refines else labelled, start_s=0))
        gross = next(score for score in scores if score["record"] == "gross")["classes"]
        print(f"| {name} | {figures(gross['V'])} | {figures(gross['S'])} |", flush=True)


if __name__ == "__main__":
    main()
