"""Train the activity network of ecg-refine from the mirror, for each fold of the patients and for all.

It takes about half an hour, and 8 GB of memory.
"""

import warnings
from dataclasses import replace
from pathlib import Path

import click

from ecgtools.analysis.refine.activity import SHIPPED_MODEL
from ecgtools.errors import EcgWarning
from ecgtools.models.model import SUFFIX, Model, save
from ecgtools.training import fingerprints
from ecgtools.training.data.recordings import FOLDS
from ecgtools.training.program import need_data, trial_option
from ecgtools.training.waveform.activity import SETTINGS, rows_of, train_activity
from ecgtools.training.waveform.excerpts import Excerpts, all_strips
from ecgtools.training.waveform.operating_point import operating_points

EXCERPTS = 220_000
TRIAL_SHARE = 0.002


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True)
@click.option(
    "-o", "--output", type=click.Path(dir_okay=False, path_type=Path), default=SHIPPED_MODEL,
    help="The model file. Default: the shipped one.",
)  # fmt: skip
@click.option(
    "--folds", type=click.Path(file_okay=False, path_type=Path), default="build/activity", show_default=True,
    help="Where the folds' networks go.",
)  # fmt: skip
@trial_option
def main(seed: int, output: Path, folds: Path, trial: bool) -> None:
    need_data("activity")
    warnings.simplefilter("ignore", EcgWarning)
    share = TRIAL_SHARE if trial else 1
    rows = rows_of(Excerpts(all_strips(seed, share)), round(share * EXCERPTS), seed)
    networks = []
    for fold in range(FOLDS + 1):
        click.echo(f"without fold {fold}" if fold < FOLDS else "on every patient", err=True)
        kept = [each for other, each in enumerate(rows) if other != fold]
        networks.append(train_activity(kept, replace(SETTINGS, seed=seed)))
    save_all(networks, folds, output)


def save_all(networks: list[Model], folds: Path, output: Path) -> None:
    """The folds' networks and then the last one, each with its thresholds."""
    paths = [*(folds / f"{fold}{SUFFIX}" for fold in range(FOLDS)), output]
    for network, point, path in zip(networks, operating_points(networks), paths, strict=True):
        network.meta["thresholds"] = point._asdict()
        path.parent.mkdir(parents=True, exist_ok=True)
        save(fingerprints.stamp(network, fingerprints.of_model(network)), path)


if __name__ == "__main__":
    main()
