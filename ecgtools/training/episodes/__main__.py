"""Train the four networks of ecg-rhythm from the mirror, for each fold of the patients and for all of them.

The run and noise networks are told what the waveform network says, and the AF network what the noise network
says. They learn that from the networks of the patient's own fold, which have not seen the patient.
"""

import warnings
from pathlib import Path

import click

from ecgtools.analysis.rhythm.core import NETWORKS, NETWORKS_DIR, Networks
from ecgtools.errors import EcgWarning
from ecgtools.models.model import SUFFIX, Model, load, save
from ecgtools.training import fingerprints
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.data.recordings import FOLDS, folds_of
from ecgtools.training.episodes import waveform_examples
from ecgtools.training.episodes.cases import Case, all_cases
from ecgtools.training.episodes.examples import examples_for
from ecgtools.training.episodes.fitting import fit
from ecgtools.training.program import TRIAL_STEPS, need_data, trial_option
from ecgtools.training.waveform.excerpts import all_strips

WAVEFORM_EXAMPLES = 900_000
TRIAL_SHARE = 0.015
FOLDER = click.Path(file_okay=False, path_type=Path)


@click.command(help=__doc__)
@click.option("--seed", default=0, show_default=True)
@click.option("-o", "--output", type=FOLDER, default=NETWORKS_DIR, help="Where the final networks go.")
@click.option("--folds", type=FOLDER, default="build/episodes", show_default=True, help="And the folds'.")
@click.option(
    "--beat-folds", type=FOLDER, help="Label each patient with their fold's model, from bench/beats.py."
)
@click.option("--first", type=click.Choice(NETWORKS), default=NETWORKS[0], help="Keep those before this one.")
@trial_option
def main(seed: int, output: Path, folds: Path, beat_folds: Path | None, first: str, trial: bool) -> None:
    need_data("episodes")
    warnings.simplefilter("ignore", EcgWarning)  # noise has no beats, and pulse waves are no ECG
    cases: list[Case] = []
    kept, share = NETWORKS[: NETWORKS.index(first)], TRIAL_SHARE if trial else 1
    final = {name: load(output / (name + SUFFIX)) for name in kept}
    for index, name in list(enumerate(NETWORKS))[len(kept) :]:
        if name == "waveform":
            examples = waveform_examples.training_set(
                all_strips(seed, share), round(share * WAVEFORM_EXAMPLES), seed
            )
        else:
            models = [load(beat_folds / f"{k}{SUFFIX}" if beat_folds else "beat") for k in range(FOLDS)]
            cases = cases or list(all_cases(models, seed, share))
            examples = examples_for(name, cases, fold_networks(folds, NETWORKS[:index]), seed)
        model = fit_folds(name, examples, seed, folds, TRIAL_STEPS if trial else None)
        final[name] = fingerprints.stamp(model, fingerprints.of_episode_network(name, final))
    for name in NETWORKS[len(kept) :]:  # each reads those before it, so none is replaced alone
        _save(final[name], output)


def fit_folds(name: str, examples: Dataset, seed: int, folds: Path, steps: int | None = None) -> Model:
    """Write the folds' networks, and give the one of every patient."""
    fold_of_row = folds_of(examples.records)
    for fold in range(FOLDS):
        click.echo(f"{name}: without fold {fold}", err=True)
        _save(fit(name, examples.take(fold_of_row != fold), seed, steps), folds / str(fold))
    click.echo(f"{name}: on every patient", err=True)
    return fit(name, examples, seed, steps)


def _save(model: Model, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    save(model, folder / (model.name + SUFFIX))


def fold_networks(folds: Path, names: tuple[str, ...] = NETWORKS) -> list[Networks]:
    """For each fold, the networks that were trained without it."""
    return [{name: load(folds / str(fold) / (name + SUFFIX)) for name in names} for fold in range(FOLDS)]


if __name__ == "__main__":
    main()
