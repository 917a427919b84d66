"""Score ecg-review's groups with a simulated reviewer, who gives each of a record's 30 largest groups its
commonest reference label. Where most of a group are no beats, it is deleted.

Each patient is labelled by a beat model and a labeller that were trained without them, from
`make validate-labeller`. The rhythm network is the shipped one, which has seen most of them.
"""

import subprocess
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

import click
import numpy as np

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.analysis.matching import match_window, pair_beats
from ecgtools.models.model import LABELLER, load, save
from ecgtools.scoring.compare import score_records
from ecgtools.sources.catalog import find_recordings
from ecgtools.stream.messages import Message
from ecgtools.stream.reader import Reader
from ecgtools.stream.records import records
from ecgtools.training.data.recordings import FOLDS, fold_of

REVIEWED_GROUPS = 30


def reviewed(stream: list[Message]) -> list[Message]:
    beats = [message for message in stream if message["type"] == "beat"]
    marks = [message for message in stream if message.get("symbol") in BEAT_CLASS]
    votes: dict[int, Counter[str | None]] = defaultdict(Counter)
    samples = ([each["sample"] for each in some] for some in (marks, beats))
    for mark, beat in pair_beats(*samples, match_window(stream[0]["fs"])):
        if beat is not None:
            votes[beats[beat]["group"]][None if mark is None else BEAT_CLASS[marks[mark]["symbol"]]] += 1
    largest = sorted(votes, key=lambda group: -votes[group].total())[:REVIEWED_GROUPS]
    labels = {group: votes[group].most_common(1)[0][0] for group in largest}
    relabelled = ({**m, "label": labels[m["group"]]} if m.get("group") in labels else m for m in stream)
    return [message for message in relabelled if message.get("label", "") is not None]


def counts(stream: Iterable[Message]) -> np.ndarray:
    """For V and S: found, in the reference, right, and claimed. EC57's rules apply, from the first sample."""
    (score,) = score_records(stream, start_s=0)
    return np.array([[*score["classes"][name]["se"], *score["classes"][name]["ppv"]] for name in "VS"])


def described(totals: np.ndarray) -> str:
    figures = (
        (name, found / actual, right / claimed)
        for name, (found, actual, right, claimed) in zip("VS", totals, strict=True)
    )
    return "; ".join(
        f"{name} Se {100 * se:.1f}, +P {100 * ppv:.1f}, F1 {200 * se * ppv / (se + ppv):.1f}"
        for name, se, ppv in figures
    )


@click.command(help=__doc__)
@click.argument("databases", nargs=-1)
@click.option("--folds", type=click.Path(exists=True, file_okay=False, path_type=Path), default="build/beats")
def main(databases: tuple[str, ...], folds: Path) -> None:
    for database in databases or ("svdb", "mitdb:ds1"):
        names = [recording.name for recording in find_recordings([database])]
        for title, lead in (("both leads", "all"), ("first lead", "0")):
            before, after = np.zeros((2, 2, 4), int)
            for fold in range(FOLDS):
                with tempfile.TemporaryDirectory() as no_corrections:
                    model, path = load(folds / f"{fold}.model"), Path(no_corrections, "fold.model")
                    model.sections[LABELLER] = (folds.parent / "labellers" / f"{fold}.model").read_bytes()
                    save(model, path)
                    options = [
                        "--groups",
                        "-b",
                        "--ann",
                        "atr",
                        "--lead",
                        lead,
                        "--corrections",
                        no_corrections,
                    ]
                    own = [name for name in names if fold_of(name) == fold]
                    command = ["ecg-review", *options, "--model", str(path), *own]
                    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                        for record in records(Reader(process.stdout)):
                            stream = [record.header, *record, record.summary, record.end]
                            before += counts(stream)
                            after += counts(reviewed(stream))
                if process.returncode:
                    raise SystemExit(process.returncode)
            print(f"{database}, {len(names)} records, {title}: {before[0, 1]:,} V and {before[1, 1]:,} S")
            print(f"  automatic  {described(before)}\n  reviewed   {described(after)}", flush=True)


if __name__ == "__main__":
    main()
