"""`score` messages as tables for people to read."""

from collections.abc import Iterator, Sequence
from typing import Any

from ecgtools.errors import printable
from ecgtools.scoring.confusion import Fraction, Matrix
from ecgtools.stream.messages import Message

#: A heading, and the keys that lead to the figure in a `score` message.
Column = tuple[str, tuple[str, ...]]


def _se_and_ppv(heading: str, *keys: str, prefix: str = "") -> list[Column]:
    return [(f"{heading} Se", (*keys, f"{prefix}se")), (f"{heading} +P", (*keys, f"{prefix}ppv"))]


DETECTION = _se_and_ppv("QRS", "detection")
ECTOPY = _se_and_ppv("V", "classes", "V") + _se_and_ppv("S", "classes", "S")
PREMATURE = _se_and_ppv("premature", "premature")
RUNS = [
    column
    for kind in ("couplet", "short run", "long run")
    for column in _se_and_ppv(kind, "ventricular_runs", prefix=kind.replace(" ", "_") + "_")
]
AF = _se_and_ppv("episode", "af", prefix="episode_") + _se_and_ppv("seconds", "af", prefix="duration_")
VF = _se_and_ppv("episode", "vf", prefix="episode_") + _se_and_ppv("seconds", "vf", prefix="duration_")
ALARMS: list[Column] = [
    ("Se", ("alarms", "se")),
    ("Sp", ("alarms", "sp")),
    ("score", ("alarms", "score")),
    ("true, called normal", ("alarms", "normal")),
]

CONFUSIONS = {
    "abnormal": "Normal or abnormal, on paired beats",
    "windows": "Windows",
    "recordings": "Whole recordings",
}


def format_scores(scores: Sequence[Message]) -> str:
    """Tables for the scores of some records, followed by their gross and average."""
    gross = scores[-2]
    rows = scores if gross["records"] > 1 else scores[:1]
    sections = []
    if "beats" in gross:
        labelled = "classes" in gross
        extra = ECTOPY if labelled else PREMATURE if "premature" in gross else []
        sections.append(_by_record("Beats", rows, DETECTION + extra))
        if labelled:
            sections.append(_beat_classes(gross))
    for title, key, columns in (
        ("Ventricular runs", "ventricular_runs", RUNS),
        ("AF", "af", AF),
        ("VF", "vf", VF),
    ):
        if _has_counts(gross, key):
            busy = [score for score in rows if _has_counts(score, key)]
            sections.append(_by_record(title, busy, columns))
    if "rhythms" in gross:
        each = [{"record": label, "scope": "gross", "af": found} for label, found in gross["rhythms"].items()]
        sections.append(_by_record("Other rhythms", each, AF))
    if "p_waves" in gross:
        sections.append(_by_record("P waves", [gross], _se_and_ppv("P", "p_waves")))
    if "waves" in gross:
        sections.append(_boundaries(gross["waves"]))
    if "alarms" in gross:
        sections.append(_by_record("Alarms", [gross], ALARMS))
    sections += [_confusion(title, gross[key]) for key, title in CONFUSIONS.items() if key in gross]
    return "\n".join("\n".join(section) + "\n" for section in sections)


def _has_counts(score: Message, key: str) -> bool:
    return any(total for _, total in score.get(key, {}).values())


def _by_record(title: str, scores: Sequence[Message], columns: list[Column]) -> Iterator[str]:
    table = [[title, *(text for heading, _ in columns for text in (heading, ""))]]
    for score in scores:
        cells = [printable(score["record"])]
        for _, keys in columns:
            cells += _fraction_cells(_look_up(score, keys), score["scope"] == "average")
        table.append(cells)
    return _align(table, left=range(0, len(table[0]), 2))


def _boundaries(waves: dict[str, Any]) -> Iterator[str]:
    table = [["Boundary", "Se", "", "+P", "", "mean ms", " SD ms"]]
    for name, figures in waves.items():
        wave, end = name.split("_")
        errors = (figures["error"][key] for key in ("mean_ms", "sd_ms"))
        cells = [f"{wave.upper()} {end}", *_fraction_cells(figures["se"]), *_fraction_cells(figures["ppv"])]
        table.append(cells + ["-" if error is None else f"{error:.1f}" for error in errors])
    return _align(table, left=(0, 2, 4))


def _beat_classes(gross: Message) -> Iterator[str]:
    yield from _matrix("Reference \\ test", gross["beats"], gross["classes"])
    yield "Paired beats: " + _overall(gross["paired"])


def _confusion(title: str, figures: dict[str, Any]) -> Iterator[str]:
    yield title
    yield from _matrix("Reference \\ test", figures["matrix"], figures["classes"])
    yield _overall(figures)


def _matrix(corner: str, matrix: Matrix, classes: dict[str, Any]) -> Iterator[str]:
    with_f1 = all("f1" in figures for figures in classes.values())
    table = [[corner, *map(printable, matrix), "Se", "", "+P", "", "F1" if with_f1 else ""]]
    for name, row in matrix.items():
        cells = [printable(name), *(str(row.get(test, "")) for test in matrix)]
        if name in classes:
            cells += _fraction_cells(classes[name]["se"]) + _fraction_cells(classes[name]["ppv"])
            cells.append(_decimal(classes[name]["f1"]) if with_f1 else "")
        table.append(cells)
    return _align(table, left=(0, len(matrix) + 2, len(matrix) + 4))


def _overall(figures: dict[str, Any]) -> str:
    percent, counts = _fraction_cells(figures["accuracy"])
    return f"accuracy {percent} {counts}, macro F1 {_decimal(figures['macro_f1'])}"


def _look_up(figures: Any, keys: tuple[str, ...]) -> Fraction | None:
    for key in keys:
        figures = figures.get(key) if figures else None
    return list(figures) if figures else None


def _fraction_cells(fraction: Fraction | None, is_average: bool = False) -> list[str]:
    if fraction is None:
        return ["-", ""]
    found, total = fraction
    counts = f"(of {total})" if is_average else f"({found:.0f}/{total:.0f})"
    return [f"{100 * found / total:.2f}" if total else "-", counts]


def _decimal(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"


def _align(table: list[list[str]], left: Sequence[int]) -> Iterator[str]:
    """Columns are right-aligned, but for the names and the counts listed in `left`."""
    widths = [max(len(row[k]) for row in table if k < len(row)) for k in range(len(table[0]))]
    for row in table:
        cells = (
            cell.ljust(widths[k] + 1) if k in left else cell.rjust(widths[k]) for k, cell in enumerate(row)
        )
        yield " ".join(cells).rstrip()
