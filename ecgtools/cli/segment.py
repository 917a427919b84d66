"""ecg-segment: cut beats or windows into fixed-length vectors."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ecgtools.cli.command import command
from ecgtools.cli.options import POSITIVE, TIME, Output, comma_list, patient_options, stream_options
from ecgtools.cli.pipe import read_stdin, run_source, run_stage
from ecgtools.errors import EcgError, note
from ecgtools.formats.beat_tables import LABEL_COLUMNS, read_beat_table
from ecgtools.models import cuts
from ecgtools.models.model import load
from ecgtools.stream.messages import Message, tidy

if TYPE_CHECKING:
    from ecgtools.training.data.patients import Patients

#: The options that each kind of cut takes, beside --resample and --scale.
_OWN_OPTIONS = {"around": {"before", "after"}, "between": {"length"}, "window": {"window", "hop"}}


@command(
    example="ecg-fetch --ann atr mitdb:ds1 | ecg-segment --for vgg | ecg-train vgg -o vgg.model\n"
    "ecg-fetch demo | ecg-filter | ecg-peaks | ecg-segment --before 0.2 --after 0.4 --only segment\n"
    "ecg-fetch --ann atr mitdb:ds1 | ecg-segment --for snn -o beats.npz\n"
    "ecg-segment --import ECG5000_TRAIN.txt --for autoencoder"
)
@click.option("--for", "model", metavar="MODEL", help="Cut as this recipe, shipped model or model file does.")
@click.option(
    "--cut",
    "kind",
    type=click.Choice(list(_OWN_OPTIONS)),
    help="Around each R peak (the default), between one R peak and the next, or into windows.",
)
@click.option("--before", type=TIME, help="Signal before R.  [default: 0.278 s]")
@click.option("--after", type=TIME, help="Signal after R.  [default: 0.417 s]")
@click.option("--length", type=click.IntRange(min=2), metavar="N", help="Values from R to R.  [default: 140]")
@click.option("--window", type=TIME, help="Length of a window.  [default: 8.196 s]")
@click.option("--hop", type=TIME, help="From one window's start to the next.  [default: its length]")
@click.option(
    "--resample", type=POSITIVE, metavar="HZ", help="Rate of the values.  [default: 360; windows 250]"
)
@click.option(
    "--scale",
    type=click.Choice(cuts.SCALES),
    help="The lead's units (the default), 0 to 1, mean 0 and SD 1, or by the patient's usual QRS.",
)
@click.option(
    "--at",
    type=click.Choice(["beats", "annotations"]),
    help="Cut at detected or at annotated beats.  [default: detected, after ecg-peaks]",
)
@click.option("--labels", metavar="TABLE", help="Take labels from rows of record,label, as in cinc2017.")
@click.option(
    "--import", "tables", metavar="FILE", multiple=True, help="Read ready-cut beats instead of stdin."
)
@click.option("--label-column", type=click.Choice(LABEL_COLUMNS), help="Where an imported row has its class.")
@click.option(
    "--classes", metavar="NAMES", help="Names for imported classes 0, 1, ..., such as normal,abnormal."
)
@click.option("-o", "--output", "file", metavar="FILE.npz", type=Path, help="Write arrays, and no stream.")
@patient_options
@stream_options
def main(
    model: str | None,
    at: str | None,
    labels: str | None,
    tables: tuple[str, ...],
    label_column: str | None,
    classes: str | None,
    file: Path | None,
    patients: "Patients",
    output: Output,
    **shape: Any,
) -> None:
    """Cut beats or windows into fixed-length vectors.

    Adds a `segment` message, with `label` and `values`, for each beat or window of the first lead. A beat
    takes the AAMI class of the annotation within 150 ms of it. A window takes its label from the rhythm marks
    (normal, af, noise or other), or from --labels. Without either, the label is null.

    With --for, the values are those that the model gets in ecg-classify, default filter included. --import
    reads tables with a beat a row, such as UCR's ECG5000 and the 187-column CSV.

    An NPZ file holds `values`, a row a segment, with `label`, `record`, `patient`, `sample`, `t` and `end`.
    """
    if file and (file.suffix.lower() != ".npz" or output != Output(None, None)):
        raise click.UsageError("-o writes FILE.npz, and no stream; to save a stream, use >")
    if patients.is_given and not file:
        raise click.UsageError("--patient and --patients go with -o; for a stream, give them to ecg-train")
    given = {name: value for name, value in shape.items() if value is not None}
    if tables:
        _refuse({*given, *(["at"] if at else []), *(["labels"] if labels else [])}, "--import")
        cut, names = _model_cut(model, {}) if model else None, comma_list(classes or "")
        imported = (m for path in tables for m in read_beat_table(path, label_column, names, cut))
        if file:
            _write_arrays(imported, file, patients)
        else:
            run_source(imported, output)
        return
    if label_column or classes:
        raise click.UsageError("--label-column and --classes go with --import")

    from ecgtools.analysis.reference import read_label_table
    from ecgtools.analysis.segment import segment

    cut = _model_cut(model, given) if model else _own_cut(given)
    if at and cuts.is_window(cut):
        _refuse({"at"}, "windows")
    table = read_label_table(labels) if labels else None
    stage = partial(segment, cut=cut, at=at, labels=table, prefilter=bool(model))
    if file:
        _write_arrays(stage(read_stdin()), file, patients)
    else:
        run_stage(stage, output)


def _write_arrays(messages: Iterable[Message], file: Path, patients: "Patients") -> None:
    from ecgtools.formats.segment_arrays import write_segments

    count, width = write_segments(patients.watch(messages), file, patients.of)
    note(f"wrote {count:,} segments of {width} values to {file}, from {patients.assumed()}")


def _refuse(options: set[str], other: str) -> None:
    if options:
        name = min(options)
        raise click.UsageError(f"--{'cut' if name == 'kind' else name} does not go with {other}")


def _model_cut(model: str, given: dict[str, Any]) -> cuts.Cut:
    cut = cuts.CUTS.get(model) or load(model).meta["input"]
    cuts.pack(cut)
    _refuse(set(given) - ({"hop"} if cuts.is_window(cut) else set()), f"--for {model}")
    return cut | {"hop": _hop(given["hop"], cut["fs"])} if given else cut


def _own_cut(given: dict[str, Any]) -> cuts.Cut:
    implied = (kind for kind, options in _OWN_OPTIONS.items() if options & set(given))
    kind = given.get("kind") or next(implied, "around")
    _refuse(set(given) - _OWN_OPTIONS[kind] - {"kind", "resample", "scale"}, f"--cut {kind}")
    fs = given.get("resample", 250 if kind == "window" else 360)
    cut = {"cut": kind, "fs": tidy(fs), "scale": given.get("scale", "none")}
    if kind == "around":
        cut["before"] = round(given.get("before", 100 / 360) * fs)
        cut["length"] = cut["before"] + 1 + round(given.get("after", 150 / 360) * fs)
    elif kind == "between":
        cut["length"] = given.get("length", 140)
    else:
        cut["length"] = round(given.get("window", 2049 / 250) * fs)
        cut |= {"hop": _hop(given["hop"], fs)} if "hop" in given else {}
    try:
        cuts.pack(cut)
    except EcgError as error:
        raise click.UsageError(str(error)) from None
    return cut


def _hop(hop_s: float, fs: float) -> int:
    if not 1 <= round(hop_s * fs) < 2**31:
        raise click.UsageError(f"--hop must be at least one sample at {fs:g} Hz, and at most a few days")
    return round(hop_s * fs)
