"""Options that mean the same in every command."""

import math
import re
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import click

_UNIT_S = {"ms": 0.001, "s": 1, "": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
_DECIMAL = r"(?:\d+\.?\d*|\.\d+)"


class Output(NamedTuple):
    """How to write the stream. `binary` is None when the user did not choose."""

    binary: bool | None = None
    only: frozenset[str] | None = None


class Time(click.ParamType):
    """Seconds, from `90`, `1:30`, `1:02:03.5`, `90s`, `5m` or `2h`."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        if len(text) < 32 and (match := re.fullmatch(rf"({_DECIMAL})\s*(ms|s|min|m|h|d|)", text)):
            return float(match[1]) * _UNIT_S[match[2]]
        if re.fullmatch(r"\d{1,9}(:[0-5]?\d){1,2}(\.\d*)?", text):
            return sum(float(part) * 60**i for i, part in enumerate(reversed(text.split(":"))))
        self.fail(f"{text!r} is not a time such as 90, 1:30, 1:02:03.5 or 5m", param, ctx)


class Number(click.FloatRange):
    """A FloatRange that also refuses nan and inf."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number", param, ctx)
        return number


TIME = Time()
POSITIVE = Number(min=0, min_open=True)
NOT_NEGATIVE = Number(min=0)


def comma_list(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def stream_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add -b/--binary, --json and --only. The command receives them as one argument, `output`."""

    @click.option("-b", "--binary", is_flag=True, help="Write binary frames.")
    @click.option("--json", is_flag=True, help="Write NDJSON, even to a terminal.")
    @click.option("--only", metavar="TYPES", help="Write only these message types, such as beat,summary.")
    @wraps(function)
    def with_output(*args: Any, binary: bool, json: bool, only: str | None, **kwargs: Any) -> Any:
        if binary and json:
            raise click.UsageError("--binary and --json exclude each other")
        if only is not None and not comma_list(only):
            raise click.UsageError("--only needs message types, such as beat,summary")
        types = frozenset(comma_list(only)) if only else None
        return function(*args, output=Output(binary if binary or json else None, types), **kwargs)

    return with_output


def measure_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --hrv and --waves, for a command that runs the whole analysis."""
    hrv = click.option(
        "--hrv", is_flag=True, help="Add frequency and nonlinear HRV to that of the time domain."
    )
    waves = click.option("--waves", is_flag=True, help="Measure PR, QRS, QT, QTc and ST, as ecg-waves does.")
    return hrv(waves(function))


def _checked_tables(ctx: click.Context, param: click.Parameter, paths: tuple[str, ...]) -> tuple[str, ...]:
    if paths and not ctx.resilient_parsing:
        from ecgtools.sources.events import check_tables

        check_tables(paths)
    return paths


events_option = click.option(
    "--events",
    metavar="FILE",
    multiple=True,
    type=click.Path(readable=False),
    callback=_checked_tables,
    help="Add the events in this CSV, TSV or hypnogram to the recording's own. {record} in the path stands "
    "for each recording's name. May be repeated.",
)

by_option = click.option(
    "--by",
    type=click.Choice(("events", "labels")),
    help="Give the rate, HRV and ectopic beats of each event, or of each label with its events pooled.",
)


def heading_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --subject and --note, for a command that writes a report."""
    subject = click.option(
        "--subject", metavar="TEXT", default="", help="Whose it is, for a report's heading."
    )
    note = click.option("--note", metavar="TEXT", default="", help="Any words for a report's heading.")
    return subject(note(function))


refine_option = click.option(
    "--no-refine",
    "refine",
    flag_value=False,
    default=True,
    help="Leave out ecg-refine. That is quicker, gives what a board gives, and finds no heart block.",
)


def patient_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --patient and --patients. The command receives them as one argument, `patients`."""

    @click.option(
        "--patient",
        metavar="REGEX",
        help="The part of a record's name or path that is its patient: the first group, or the match.",
    )
    @click.option("--patients", metavar="TABLE", help="Rows of record,patient.")
    @wraps(function)
    def with_patients(*args: Any, patient: str | None, patients: str | None, **kwargs: Any) -> Any:
        if patient is not None and patients is not None:
            raise click.UsageError("--patient and --patients exclude each other")
        from ecgtools.training.data.patients import Patients

        return function(*args, patients=Patients(patient, patients), **kwargs)

    return with_patients
