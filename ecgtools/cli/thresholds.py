"""The options that ecg-rhythm and ecg-screen share."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.cli.options import NOT_NEGATIVE, POSITIVE, TIME, Number

NO_MODEL = "none"
SHORTEST_PAUSE_S, LONGEST_PAUSE_S = 1, 300

_BEATS = click.IntRange(3, 1000)
_OPTIONS: dict[str, tuple[click.ParamType, str, str]] = {
    "af_seconds": (TIME, "TIME", "The shortest AF."),
    "vt_beats": (_BEATS, "N", "The fewest V beats in VT."),
    "vt_rate": (POSITIVE, "BPM", "VT is faster than this."),
    "svt_beats": (_BEATS, "N", "The fewest S beats in SVT."),
    "svt_rate": (POSITIVE, "BPM", "SVT is faster than this."),
    "cycles": (click.IntRange(min=2), "N", "The fewest V beats in bigeminy or trigeminy."),
    "pause": (TIME, "TIME", "The shortest pause."),
    "longest_pause": (TIME, "TIME", "The longest pause. Asystole has no limit."),
    "brady_rate": (NOT_NEGATIVE, "BPM", "Bradycardia is slower than this."),
    "tachy_rate": (POSITIVE, "BPM", "Tachycardia is faster than this."),
    "rate_seconds": (TIME, "TIME", "The shortest bradycardia or tachycardia."),
    "least_usable": (Number(0, 1), "SHARE", "With less usable signal, a recording is unreadable."),
}


def threshold_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add an option for each threshold, received together as `thresholds`, and --rhythm-model."""

    @wraps(function)
    def with_thresholds(*args: Any, rhythm_model: str, **kwargs: Any) -> Any:
        thresholds = Thresholds(**{name: kwargs.pop(name) for name in Thresholds._fields})
        if not SHORTEST_PAUSE_S <= thresholds.pause <= thresholds.longest_pause <= LONGEST_PAUSE_S:
            raise click.UsageError(
                f"--pause must be from {SHORTEST_PAUSE_S} s to --longest-pause, which is "
                f"{thresholds.longest_pause:g} s and can be up to {LONGEST_PAUSE_S} s"
            )
        if thresholds.brady_rate >= thresholds.tachy_rate:
            raise click.UsageError("--brady-rate must be below --tachy-rate")
        model = None if rhythm_model == NO_MODEL else rhythm_model
        return function(*args, thresholds=thresholds, rhythm_model=model, **kwargs)

    decorated: Callable[..., Any] = with_thresholds
    for name, (kind, metavar, text) in reversed(_OPTIONS.items()):
        default = Thresholds._field_defaults[name]
        text = f"{text} Default: {default:g}{' s' if kind is TIME else ''}."
        option = click.option(
            f"--{name.replace('_', '-')}", type=kind, default=default, metavar=metavar, help=text
        )
        decorated = option(decorated)
    text = f"A window model for a second opinion on AF and noise: a name, a file or {NO_MODEL}, the default."
    return click.option("--rhythm-model", default=NO_MODEL, metavar="MODEL", help=text)(decorated)


lost_signal_option = click.option(
    "--lost-signal",
    is_flag=True,
    help="Write a notice within seconds when the signal is lost, and when it is back.",
)
