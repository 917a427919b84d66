"""Train the rhythm network of ecg-refine from the mirror. It takes an hour on two cores, and 8 GB of memory.

An interrupted run resumes its training, once it has made the same examples again.
"""

import os
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np

from ecgtools.analysis.refine.network import SHIPPED_MODEL
from ecgtools.errors import EcgWarning
from ecgtools.models.model import save
from ecgtools.training import fingerprints
from ecgtools.training.data import ptbxl
from ecgtools.training.program import need_data
from ecgtools.training.refine.donors import Bank, bank_of
from ecgtools.training.refine.examples import Rows, draw_rows
from ecgtools.training.refine.network import train_network
from ecgtools.training.refine.real import RealStrip, strips_of, training_names
from ecgtools.training.settings import Settings

ROWS_AT_ONCE = 2000
FILE = click.Path(dir_okay=False, path_type=Path)

_material: tuple[list[RealStrip], Bank]  # in a worker process


@click.command(help=__doc__)
@click.option(
    "-o", "--output", type=FILE, default=SHIPPED_MODEL, help="The model file. Default: the shipped one."
)
@click.option("--rows", default=220_000, show_default=True, help="Examples, of 20 s each.")
@click.option("--epochs", default=4, show_default=True)
@click.option("--every", default=1, show_default=True, help="Use only every Nth record, for a trial.")
@click.option("--holter/--no-holter", default=True, help="With mitdb, svdb and vfdb, or with none of them.")
@click.option("--seed", default=0, show_default=True)
@click.option("--checkpoint", type=FILE, default="build/refine.checkpoint", show_default=True)
@click.option("--keep-float", is_flag=True, help="Store the float weights beside the int8 ones.")
def main(
    output: Path,
    rows: int,
    epochs: int,
    every: int,
    holter: bool,
    seed: int,
    checkpoint: Path,
    keep_float: bool,
) -> None:
    need_data("refine")
    names, codes = training_names(holter)[::every], {entry.name: entry.codes for entry in ptbxl.entries()}
    click.echo(f"reading {len(names):,} records", err=True)
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore", EcgWarning)) as pool:
        strips = [
            strip for some in pool.map(strips_of, names, map(codes.get, names), chunksize=8) for strip in some
        ]
    click.echo(f"making {rows:,} examples", err=True)
    examples = _examples(strips, rows, seed)
    del strips
    for path in (output, checkpoint):
        os.makedirs(path.parent, exist_ok=True)
    settings = Settings(
        epochs=epochs, qat_epochs=0, batch=32, rate=5e-3, weight_decay=0.05, balance="none", validation=0,
        seed=seed, muon=True, bfloat16=True, checkpoint=checkpoint, keep_float=keep_float,
    )  # fmt: skip
    model = train_network(examples, names, settings)
    save(fingerprints.stamp(model, fingerprints.of_model(model)), output)
    checkpoint.unlink()


def _examples(strips: list[RealStrip], count: int, seed: int) -> Rows:
    firsts, whole = range(0, count, ROWS_AT_ONCE), None
    with ProcessPoolExecutor(initializer=_keep, initargs=(strips, bank_of(strips))) as pool:
        sizes = (min(ROWS_AT_ONCE, count - first) for first in firsts)
        for first, part in zip(
            firsts, pool.map(_draw, sizes, ([seed, first] for first in firsts)), strict=True
        ):
            whole = whole or Rows._make(np.empty((count, *each.shape[1:]), each.dtype) for each in part)
            rows = slice(first, first + ROWS_AT_ONCE)
            whole.inputs[rows], whole.targets[rows] = part
    assert whole
    return whole


def _keep(strips: list[RealStrip], bank: Bank) -> None:
    global _material
    _material = strips, bank


def _draw(count: int, seed: list[int]) -> Rows:
    return draw_rows(*_material, count, np.random.default_rng(seed))


if __name__ == "__main__":
    main()
