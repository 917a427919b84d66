"""Settle the sampling rate from what the user, the time column and the file's own words say."""

from ecgtools.errors import EcgError, warn
from ecgtools.formats.recording import ReadOptions
from ecgtools.formats.text import preamble
from ecgtools.formats.text.columns import Clock

#: Two sources for the rate agree if they are this close.
RATE_TOLERANCE = 0.01


def settle_rate(
    clock: Clock | None, in_column: list[float], lines: list[str], options: ReadOptions, place: str
) -> tuple[float, str]:
    """The rate and where it came from: --fs, else the time column, else the file's own words."""
    stated = preamble.stated_rates(lines) or in_column
    if clock is None or clock.seconds_per_unit is None:
        if options.fs and len(stated) == 1 and not _agree(stated[0], options.fs):
            warn(f"{place}: using --fs {options.fs:g}, though the file states {stated[0]:g} Hz")
        if options.fs:
            return options.fs, "from --fs"
        if len(stated) == 1:
            return stated[0], "as the file states"
        cause = f"states several rates ({', '.join(f'{rate:g}' for rate in stated[:4])} Hz)"
        if not stated:
            cause = "gives no sampling rate" + (
                f" ({clock.column.title} has no unit of time)" if clock else ""
            )
        hint = "" if stated or clock else " (or --units ms, if these are RR intervals)"
        raise EcgError(f"{place}: the file {cause}; give it with --fs, as in --fs 250{hint}")

    measured = 1 / (clock.cadence.period * clock.seconds_per_unit)
    slack = measured * min(RATE_TOLERANCE / 2, clock.cadence.doubt + 1e-7)
    tidy = [*stated, *(round(measured, digits) for digits in range(6))]
    fs = next((rate for rate in tidy if abs(rate - measured) <= slack), measured)
    origin = f"from {clock.column.title}" + (f", taken as {clock.assumed}" if clock.assumed else "")
    if options.fs:
        if not _agree(fs, options.fs):
            warn(f"{place}: using --fs {options.fs:g}, though the times give {fs:g} Hz")
        return options.fs, "from --fs"
    if stated and not any(_agree(rate, fs) for rate in stated):
        warn(f"{place}: the file states {stated[0]:g} Hz, but its times give {fs:g} Hz and win (see --fs)")
    return fs, origin


def _agree(one: float, other: float) -> bool:
    return abs(one - other) <= RATE_TOLERANCE * other
