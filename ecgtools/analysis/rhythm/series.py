"""Arithmetic on a few seconds of signal or a few dozen intervals.

It is done in C: on arrays this short, numpy's cost for each call would be half of all screening.
"""

from array import array
from collections.abc import Callable, Sequence
from typing import NamedTuple

from ecgtools import _core

#: A list, or a buffer of doubles.
Series = Sequence[float]

#: A row is cut around each place in a series: from this first offset up to this last one.
#: Values between two samples are interpolated, and those beyond either end repeat it.
Reach = tuple[int, int]

#: quantiles(values, *shares): by nearest rank, for shares in rising order.
quantiles: Callable[..., list[float]] = _core.series_quantiles


def interval_means(samples: "array[int]", step: float) -> Series:
    """The mean over each `step` samples, which need not be a whole number. Missing samples count as zero."""
    return memoryview(_core.series_means(samples, step)).cast("d")


def sizes(values: Series) -> Series:
    return memoryview(_core.series_sizes(values)).cast("d")


def steps(values: Series, lag: int) -> Series:
    """The size of the change from each value to the one `lag` later."""
    return memoryview(_core.series_steps(values, lag)).cast("d")


def bends(values: Series) -> Series:
    """The sizes of the second differences."""
    return memoryview(_core.series_bends(values)).cast("d")


def perceptron(inputs: Series, hidden: Series, output: Series) -> float:
    """One ReLU layer and a weighted sum, without biases. `hidden` has a row of weights for each unit."""
    return _core.series_perceptron(inputs, hidden, output)


def heights_and_slopes(values: Series, places: Series, reach: Reach) -> tuple[list[float], list[float]]:
    """Each row's range, and its largest change over two samples."""
    pairs = _core.rows_heights_and_slopes(values, places, *reach)
    return pairs[::2], pairs[1::2]


def nearest_twins(values: Series, places: Series, reach: Reach) -> list[float]:
    """How far each row is from the one most like it, from 0 to 1, with their means removed."""
    return _core.rows_twins(values, places, *reach)


def recurrence(values: Series, places: Series, reach: Reach, slopes: bool) -> tuple[list[float], list[float]]:
    """Each row's mean correlation with the others, and its norm.

    A row loses its best straight line first. With `slopes`, its changes over two samples lose their mean.
    """
    pairs = (_core.rows_recurring_slopes if slopes else _core.rows_recurring_waves)(values, places, *reach)
    return pairs[::2], pairs[1::2]


def largest_between(values: Series, places: Series, reach: Reach) -> float:
    """The largest value that is in no row, or 0."""
    return _core.rows_largest_between(values, places, *reach)


class Clusters(NamedTuple):
    #: From each point of the Poincaré plot to the nearest other, along the axis on which they differ more.
    nearest: Series
    #: The most others that any value is close to.
    most: int
    #: The ordered pairs of values that are close, and the same for points.
    values: int
    points: int
    #: Autocorrelations.
    lag_1: float
    lag_2: float


def clusters(values: Series, tolerance: float) -> Clusters:
    found = _core.rows_clusters(values, tolerance)
    return Clusters(memoryview(found[0]).cast("d"), *found[1:])
