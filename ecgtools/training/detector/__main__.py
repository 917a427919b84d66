"""Train the detector and write its weights as C, or score a run on patients that it has not seen."""

import textwrap
from pathlib import Path

import click
import numpy as np

from ecgtools.analysis.matching import match_window, pair_beats
from ecgtools.files import atomic_path, check_output
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.splits import DS1, PACED
from ecgtools.stream.messages import as_lead
from ecgtools.training import fingerprints
from ecgtools.training.detector import perceptrons, strips
from ecgtools.training.program import TRIAL_STEPS, need_data, trial_option

# nstdb's test records are made from these two.
NOISE_TEST_PATIENTS = ("118", "119")
VALIDATION_EVERY = 4
MITDB_REPEATS = 3  # its 360 Hz signals and its harder rhythms count for more than svdb's


def c_source(shape: np.ndarray, sequence: np.ndarray, names: list[str], seed: int) -> str:
    numbers = " ".join(name.split("/")[1] for name in names)
    credit = (
        f"Written by `make detector` with seed {seed}; do not edit. Trained on the second channel of nstdb's "
        "bw, em and ma (Moody, Muldrow and Mark 1984), and on these records of mitdb (Moody and Mark 2001) "
        f"and svdb (Greenwald 1990), from PhysioNet under ODC-By 1.0: {numbers}."
    )
    lines = [*textwrap.wrap(credit, 110, initial_indent="/* ", subsequent_indent=" * ")]
    lines += [f" * Fingerprint: {fingerprints.of_detector(shape, sequence)} */", '#include "qrs.h"']
    for name, weights in (("shape", shape), ("sequence", sequence)):
        size = f"ECG_QRS_WEIGHTS(ECG_QRS_{name.upper()}_INPUTS)"
        lines += ["", f"const ecg_qrs_weight ecg_qrs_{name}_weights[{size}] = {{"]
        values = ", ".join(str(int(weight)) for weight in weights) + "};"
        lines += textwrap.wrap(values, 120, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines) + "\n"


def errors(source: strips.Source, shape: np.ndarray, sequence: np.ndarray) -> tuple[int, int]:
    """Missed and false beats on a record's first lead."""
    found = perceptrons.detect(
        strips.Strip(source.fs, as_lead(source.leads[0]), source.beats), shape, sequence
    )[0]
    found = [beat for beat in found if not any(first <= beat <= last for first, last in source.unscored)]
    pairs = list(pair_beats(source.beats.tolist(), found, match_window(source.fs)))
    return sum(test is None for _, test in pairs), sum(reference is None for reference, _ in pairs)


@click.command()
@click.option("-o", "--output", type=click.Path(path_type=Path), required=True, help="The C file to write.")
@click.option("--rounds", type=click.IntRange(1), default=24, show_default=True)
@click.option("--seed", type=int, default=0, show_default=True)
@click.option("--validate", is_flag=True, help="Leave every fourth patient out, and score on those.")
@trial_option
def main(output: Path, rounds: int, seed: int, validate: bool, trial: bool) -> None:
    need_data("detector")
    check_output(output)
    names = [f"mitdb/{record}" for record in (*DS1, *PACED) if str(record) not in NOISE_TEST_PATIENTS]
    names += [recording.name for recording in find_recordings(["svdb"])]
    held_out = names[::VALIDATION_EVERY] if validate else []
    sources = {name: strips.load(name) for name in names}
    names = [name for name in names if name not in held_out]
    pool = [sources[name] for name in names for _ in range(MITDB_REPEATS if name.startswith("mitdb") else 1)]
    size = (2, TRIAL_STEPS) if trial else (rounds, perceptrons.STRIPS_A_ROUND)
    for number, after_round in enumerate(
        perceptrons.train(strips.Strips(pool, seed), size[0], seed, size[1]), 1
    ):
        shape, sequence, *losses = after_round
        click.echo(f"round {number}: losses {losses[0]:.4f} {losses[1]:.4f}", err=True)
    with atomic_path(output) as partial:
        partial.write_text(c_source(shape, sequence, names, seed))
    for name in held_out:
        missed, false = errors(sources[name], shape, sequence)
        click.echo(f"{name}: {len(sources[name].beats)} beats, {missed} missed, {false} false")


if __name__ == "__main__":
    main()
