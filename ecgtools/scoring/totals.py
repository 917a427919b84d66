"""Gross and average figures over records."""

from collections.abc import Iterable, Iterator
from typing import Any

from ecgtools.errors import EcgError
from ecgtools.scoring.confusion import Matrix, describe, empty_matrix
from ecgtools.scoring.waves import pooled_error
from ecgtools.stream.messages import Message

IDENTITY = ("type", "scope", "record")


def with_totals(scores: Iterable[Message]) -> Iterator[Message]:
    """Pass on each record's score, then the gross and the average, even if the input turns bad."""
    totals = Totals()
    failure = None
    try:
        for score in scores:
            totals.add(score)
            yield score
    except EcgError as error:
        failure = error
    if totals.records:
        yield totals.gross()
        yield totals.average()
    if failure:
        raise failure


class Totals:
    """Adds up `score` messages, in constant memory.

    Gross figures pool the counts. An average gives each record one vote, and keeps the form
    [found, out of] as [sum of the records' ratios, records where the figure is defined].
    """

    def __init__(self) -> None:
        self.records = 0
        self._gross: dict[str, Any] = {}
        self._average: dict[str, Any] = {}

    def add(self, score: Message) -> None:
        figures = {key: value for key, value in score.items() if key not in IDENTITY}
        self.records += 1
        self._gross = _add(self._gross, figures)
        self._average = _add(self._average, _votes(figures))

    def gross(self) -> Message:
        return self._message("gross", self._gross)

    def average(self) -> Message:
        return self._message("average", self._average)

    def _message(self, scope: str, figures: dict[str, Any]) -> Message:
        identity = {"type": "score", "scope": scope, "record": scope, "records": self.records}
        return identity | _rounded(figures)


def _add(total: Any, part: Any) -> Any:
    if total is None:
        return part
    if isinstance(part, list):
        return [total[0] + part[0], total[1] + part[1]]
    if not isinstance(part, dict):
        return total + part
    if "sd_ms" in part:
        return pooled_error(total, part)
    if "matrix" in part:  # F1 does not add up, so it is worked out afresh
        return describe(_add_matrices(total["matrix"], part["matrix"]))
    return total | {key: _add(total.get(key), value) for key, value in part.items()}


def _add_matrices(first: Matrix, second: Matrix) -> Matrix:
    total = empty_matrix(list(first | second))
    for matrix in (first, second):
        for reference, row in matrix.items():
            for test, count in row.items():
                total[reference][test] += count
    return total


def _votes(figures: dict[str, Any]) -> dict[str, Any]:
    """Each fraction as one record's vote; whatever holds no fraction is dropped."""
    votes: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, list):
            votes[key] = [value[0] / value[1], 1] if value[1] else [0, 0]
        elif isinstance(value, dict) and (inner := _votes(value)):
            votes[key] = inner
    return votes


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [round(number, 6) for number in value]
    return value
