"""ecg-train"""

import json
import os
import stat
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ecgtools.cli.command import command
from ecgtools.cli.options import NOT_NEGATIVE, POSITIVE, Number, patient_options
from ecgtools.cli.pipe import read_stdin
from ecgtools.errors import EcgError, note
from ecgtools.files import allow_update, check_output
from ecgtools.models.model import SUFFIX, Model, load, save
from ecgtools.training.catalog import Recipe, load_recipe, recipe_names
from ecgtools.training.comparison import warn_of_doubts
from ecgtools.training.data.sets import check_data
from ecgtools.training.extras import needing_extra
from ecgtools.training.outcome import outcome, outcome_lines
from ecgtools.training.settings import BALANCES, FINE_TUNING_RATE_SHARE, SPLITS, Settings

COUNT = click.IntRange(min=1)


@command(example="ecg-fetch --ann atr mitdb:ds1 | ecg-segment --for vgg | ecg-train vgg -o mine.model")
@click.argument("name", metavar="RECIPE", type=click.Choice(recipe_names()))
@click.option("-o", "--output", metavar="FILE", type=Path, help="The model file.  [default: RECIPE.model]")
@click.option("--fetch", is_flag=True, help="Use the recipe's own data, whatever stdin is.")
@click.option("--init", metavar="NAME|FILE", help="Fine-tune this model, and compare the result with it.")
@click.option("--name", "title", metavar="TEXT", help="The model's name.  [default: RECIPE]")
@click.option("--epochs", type=COUNT, metavar="N", help="Passes over the data.")
@click.option("--steps", type=COUNT, metavar="N", help="The most batches in an epoch, for a quick trial.")
@click.option("--batch", type=click.IntRange(min=2), metavar="N", help="Segments in a batch.")
@click.option("--rate", type=POSITIVE, metavar="X", help="The peak learning rate.")
@click.option("--weight-decay", type=NOT_NEGATIVE, metavar="X", help="AdamW's weight decay.")
@click.option("--balance", type=click.Choice(BALANCES), help="How to make up for rare classes.")
@click.option(
    "--split",
    type=click.Choice(SPLITS),
    help="Hold out whole patients (the default), or beats at random, as some papers do.",
)
@patient_options
@click.option(
    "--validation",
    type=Number(0, 1, max_open=True),
    metavar="SHARE",
    help="The share to hold out; 0 for none.",
)
@click.option(
    "--quantize",
    type=click.Choice(["qat", "ptq"]),
    help="Quantization-aware training, or post-training quantization alone.",
)
@click.option(
    "--qat-epochs", type=click.IntRange(min=0), metavar="N", help="Passes with int8 rounding simulated."
)
@click.option(
    "--keep-float", is_flag=True, default=None, help="Store the float weights too, for --init and ONNX."
)
@click.option("--seed", type=click.IntRange(0, 2**32 - 1), metavar="N", help="Fixes every random choice.")
@click.option(
    "--device", metavar="NAME", help="cpu, cuda, cuda:1 or mps.  [default: a CUDA GPU if there is one]"
)
@click.option("--resume/--restart", default=True, help="Carry on from FILE.checkpoint (the default), or not.")
@click.option("--json", "as_json", is_flag=True, help="Write the result as one line of JSON.")
def main(
    name: str,
    output: Path | None,
    fetch: bool,
    init: str | None,
    title: str | None,
    quantize: str | None,
    resume: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Train and quantize a model, and report how it did on the data held out.

    RECIPE is beat, vgg, rhythm, squeeze, autoencoder or snn. It learns from the labelled segments on stdin
    or, with nothing piped in, fetches the data that its shipped model learned from. Options that are not
    given take the recipe's values.

    With --init, beat tunes the labeller of ecg-refine too, and holds both to their old answers for other
    patients. It needs only annotated recordings, as from ecg-fetch --ann rev night.edf.

    Records with BIDS names, and those of PTB-XL, are known by their patient. Any other is taken for a patient
    of its own, unless --patient or --patients says more.

    The recipe waves trains the network of ecg-waves. It learns from records with wave marks, as from
    ecg-fetch --lead ii --ann ii ludb.

    Each epoch is saved to FILE.checkpoint. After an interruption, run the same command again.

    Training needs the train extra, which brings torch.
    """
    if quantize and options["qat_epochs"] is not None and (quantize == "qat") != (options["qat_epochs"] > 0):
        raise click.UsageError(f"--quantize {quantize} contradicts --qat-epochs {options['qat_epochs']}")
    output = output or Path(name + SUFFIX)
    _check_writable(output)
    start = load(init) if init else None
    allow_update(output)  # a model may be fine-tuned in place
    recipe = load_recipe(name)
    settings = _settings(recipe, start, quantize, options)
    if output.is_file() or not output.exists():
        checkpoint = output.with_name(output.name + ".checkpoint")
        settings = replace(settings, checkpoint=checkpoint)
        if not resume:
            checkpoint.unlink(missing_ok=True)

    if fetched := fetch or not _is_piped():
        check_data([name])
        note(f"fetching the data of recipe {name}")
        messages = recipe.data()
    else:
        messages = read_stdin("ecg-segment")
    check_output(output)
    with needing_extra("train"):
        model = recipe.train(settings.patients.watch(messages), settings)
    if fetched and not start:
        from ecgtools.training import fingerprints

        fingerprints.stamp(model, fingerprints.of_model(model))
    model.meta["name"] = title or model.name
    save(model, output)
    if settings.checkpoint:
        settings.checkpoint.unlink(missing_ok=True)

    result = outcome(model, str(output))
    click.echo(json.dumps(result) if as_json else "\n".join(outcome_lines(result)))
    if start:
        warn_of_doubts(result.get("comparisons", []))


def _settings(recipe: Recipe, start: Model | None, quantize: str | None, options: dict[str, Any]) -> Settings:
    defaults = recipe.DEFAULTS
    if start:
        usual = replace(defaults, rate=defaults.rate * FINE_TUNING_RATE_SHARE)
        defaults = replace(getattr(recipe, "TUNING", usual), start=start)
    if quantize:
        defaults = replace(defaults, qat_epochs=max(defaults.qat_epochs, 1) if quantize == "qat" else 0)
    return replace(defaults, **{key: value for key, value in options.items() if value is not None})


def _check_writable(path: Path) -> None:
    """Better now than after an hour's training."""
    place = path if path.exists() and not path.is_file() else path.resolve().parent
    if not os.access(place, os.W_OK):
        raise EcgError(f"cannot write {path}: {place} is missing or read-only; choose another -o")
    check_output(path)


def _is_piped() -> bool:
    """A terminal and /dev/null are not. An empty pipe is: the command before it may have failed."""
    return sys.stdin is not None and not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
