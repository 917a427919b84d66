"""Wave boundaries beside NeuroKit2's: accuracy on ludb and qtdb, and time.

The shipped network has learned from both sets, so `--folds` trains one for each quarter of the patients.
"""

import time
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import click
import numpy as np

from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.waves.delineator import shipped_model
from ecgtools.analysis.waves.names import BOUNDARIES
from ecgtools.analysis.waves.stage import find_waves
from ecgtools.models.model import Model, load, save
from ecgtools.scoring.compare import score_records
from ecgtools.scoring.table import format_scores
from ecgtools.scoring.totals import with_totals
from ecgtools.sources.fetch import fetch
from ecgtools.stream.messages import Message, event, with_history
from ecgtools.stream.records import records

FOLDS = 4
#: Each set's database, leads and annotator.
SETS = {
    "ludb, lead II": ("ludb", "ii", "ii"),
    "qtdb, first lead": ("qtdb", "0", "q1c"),
    "ludb, 12 leads fused": ("ludb", "all", "ii"),
    "qtdb, both leads fused": ("qtdb", "all", "q1c"),
}
PEER_KEYS = ("ECG_P_Onsets", "ECG_P_Offsets", "ECG_R_Onsets", "ECG_R_Offsets", "ECG_T_Offsets")
PEER_CONTEXT_S = 20  # around the marked beats, since NeuroKit2 would take minutes over the rest
TIMED_RECORD, TIMED_S = "mitdb/100", 300


def fold_of(record: str) -> int:
    return zlib.crc32(record.encode()) % FOLDS


def fold_models(folder: Path) -> list[Model]:
    """Those that the folder lacks are trained, by the shipped recipe."""
    paths = [folder / f"fold{fold}.model" for fold in range(FOLDS)]
    if missing := [fold for fold, path in enumerate(paths) if not path.exists()]:
        from ecgtools.training.recipes import waves
        from ecgtools.training.waves.examples import training_examples
        from ecgtools.training.waves.network import train_delineator
        from ecgtools.training.waves.strips import read_strips

        folder.mkdir(parents=True, exist_ok=True)
        examples = training_examples(read_strips(waves.data()), waves.DEFAULTS.seed)
        folds = np.array([fold_of(name) for name in examples.records])
        for fold in missing:
            save(train_delineator(examples.take(folds != fold), waves.DEFAULTS), paths[fold])
    return [load(path) for path in paths]


def each_record(database: str, lead: str, annotator: str) -> Iterator[list[Message]]:
    for record in records(fetch(database, leads=(lead,), annotators=(annotator,))):
        yield [record.header, *record, record.summary, record.end or {}]


def signal_of(stream: list[Message]) -> np.ndarray:
    blocks = [message["data"][0] for message in stream if message["type"] == "samples"]
    return np.concatenate(blocks) / stream[0]["leads"][0]["gain"]


def peer_beats(signal: np.ndarray, fs: float) -> tuple[np.ndarray, np.ndarray]:
    import neurokit2

    cleaned = neurokit2.ecg_clean(signal, sampling_rate=fs)
    return cleaned, neurokit2.ecg_peaks(cleaned, sampling_rate=fs)[1]["ECG_R_Peaks"]


def peer_waves(cleaned: np.ndarray, peaks: np.ndarray, fs: float) -> dict[str, list[float]]:
    import neurokit2

    return neurokit2.ecg_delineate(cleaned, peaks, sampling_rate=fs, method="dwt")[1]


def with_peer_waves(stream: list[Message]) -> list[Message]:
    """The record with NeuroKit2's beats and boundaries, for our scorer."""
    header, fs = stream[0], stream[0]["fs"]
    marks = [message["sample"] for message in stream if message["type"] == "annotation"]
    first, stop = max(marks[0] - round(PEER_CONTEXT_S * fs), 0), marks[-1] + round(PEER_CONTEXT_S * fs)
    cleaned, peaks = peer_beats(signal_of(stream)[first:stop], fs)
    try:
        found = peer_waves(cleaned, peaks, fs)
    except ValueError:  # it has found too few beats to go on
        click.echo(f"NeuroKit2 failed on {header['record']}, which counts as missed", err=True)
        found = dict.fromkeys(PEER_KEYS, [])
    beats = []
    for peak, *samples in zip(peaks, *(found[key] for key in PEER_KEYS), strict=False):
        times = [float(first + sample) / fs if np.isfinite(sample) else None for sample in samples]
        waves = dict(zip(BOUNDARIES, times, strict=True))
        beats.append(event("beat", header["record"], fs, first + int(peak), waves=waves))
    return [with_history(with_history(header, "peaks"), "waves"), *stream[1:-2], *beats, *stream[-2:]]


def print_scores(title: str, streams: Iterator[list[Message]]) -> None:
    scores = with_totals(score_records((message for stream in streams for message in stream), start_s=0))
    click.echo(f"{title}\n{format_scores(list(scores))}")


def cpu_seconds(work: Callable[[], object]) -> float:
    """The lesser of two runs."""
    times = []
    for _ in range(2):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def print_times() -> None:
    stream = list(fetch(TIMED_RECORD, stop_s=TIMED_S))
    labelled, fs = list(label_beats(stream)), stream[0]["fs"]
    cleaned, peaks = peer_beats(signal_of(stream), fs)
    ours = cpu_seconds(lambda: list(find_waves(labelled)))
    theirs = cpu_seconds(lambda: peer_waves(cleaned, peaks, fs))
    click.echo(f"CPU time for {TIMED_S} s of {TIMED_RECORD}, given its beats")
    click.echo(f"ecg-waves {ours:.3f} s, NeuroKit2 {theirs:.2f} s, ratio {ours / theirs:.3f}")


@click.command()
@click.option("--folds", type=Path, metavar="DIR", help="Score out of fold, with the networks kept in DIR.")
@click.option("--peer/--no-peer", default=True, help="Run NeuroKit2 too.")
def main(folds: Path | None, peer: bool) -> None:
    models = fold_models(folds) if folds else [shipped_model()] * FOLDS
    kind = "out of fold" if folds else "on its own training patients, which flatters it"
    warnings.simplefilter("ignore")
    for name, source in SETS.items():
        measured = (
            list(find_waves(label_beats(stream, fuse=True), model=models[fold_of(stream[0]["record"])]))
            for stream in each_record(*source)
        )
        print_scores(f"{name}: ecg-waves, {kind}", measured)
        if peer and source[1] != "all":
            print_scores(f"{name}: NeuroKit2", map(with_peer_waves, each_record(*source)))
    if peer:
        print_times()


if __name__ == "__main__":
    main()
