"""Confusion matrices, and the figures that follow from them."""

from collections.abc import Iterable, Sequence
from typing import Any

#: matrix[reference][test] is a count.
Matrix = dict[str, dict[str, int]]

#: [found, out of]
Fraction = list[float]


def empty_matrix(classes: Sequence[str]) -> Matrix:
    return {reference: dict.fromkeys(classes, 0) for reference in classes}


def count_pairs(pairs: Iterable[tuple[str, str]], classes: Sequence[str]) -> Matrix:
    """The matrix of (reference, test) labels. A label outside `classes` adds a class."""
    pairs = list(pairs)
    others = sorted({label for pair in pairs for label in pair}.difference(classes))
    matrix = empty_matrix([*classes, *others])
    for reference, test in pairs:
        matrix[reference][test] += 1
    return matrix


def sensitivity(matrix: Matrix, name: str) -> Fraction:
    row = matrix[name]
    return [row[name], sum(row.values())]


def predictivity(matrix: Matrix, name: str) -> Fraction:
    return [matrix[name][name], sum(row.get(name, 0) for row in matrix.values())]


def f1(matrix: Matrix, name: str) -> float | None:
    """None for a class that neither side uses."""
    found, actual = sensitivity(matrix, name)
    claimed = predictivity(matrix, name)[1]
    return 2 * found / (actual + claimed) if actual + claimed else None


def macro_f1(matrix: Matrix) -> float | None:
    """The mean F1 of the classes that either side uses, as scikit-learn takes it."""
    scores = [score for name in matrix if (score := f1(matrix, name)) is not None]
    return sum(scores) / len(scores) if scores else None


def accuracy(matrix: Matrix) -> Fraction:
    return [
        sum(row[name] for name, row in matrix.items()),
        sum(sum(row.values()) for row in matrix.values()),
    ]


def describe(matrix: Matrix) -> dict[str, Any]:
    """The matrix with its accuracy, its macro F1 and each class's figures."""
    classes = {
        name: {
            "se": sensitivity(matrix, name),
            "ppv": predictivity(matrix, name),
            "f1": f1(matrix, name),
        }
        for name in matrix
    }
    return {
        "matrix": matrix,
        "accuracy": accuracy(matrix),
        "macro_f1": macro_f1(matrix),
        "classes": classes,
    }
