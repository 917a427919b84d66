"""The C arithmetic behind ecg-rhythm, against numpy and scipy."""

from array import array

import numpy as np
import pytest
from scipy.signal import detrend
from scipy.spatial.distance import cdist

from ecgtools.analysis.rhythm import series
from ecgtools.stream.messages import MISSING

REACH = (-9, 14)


@pytest.fixture(params=range(20))
def rng(request):
    return np.random.default_rng(request.param)


def strip(rng):
    """Values, places that reach past both ends, and the rows there."""
    values = rng.normal(size=rng.integers(30, 400))
    places = rng.uniform(-5, len(values) + 5, size=rng.integers(2, 12))
    rows = np.interp(places[:, None] + np.arange(*REACH), np.arange(len(values)), values)
    return values, places.tolist(), rows


def centred(rows):
    return rows - rows.mean(axis=-1, keepdims=True)


@pytest.mark.parametrize("levels", [1, 3, 10**6])
def test_quantiles_of_values_with_and_without_ties(rng, levels):
    values = rng.integers(levels, size=rng.integers(1, 300)).astype(float)
    shares = [0, *np.sort(rng.uniform(size=4)), 1]
    expected = np.quantile(values, shares, method="nearest").tolist()
    assert series.quantiles(values.tolist(), *shares) == expected
    given = values.copy()
    assert series.quantiles(given, *shares) == expected
    assert np.array_equal(given, values)


def test_interval_means(rng):
    samples = rng.integers(-(2**30), 2**30, size=rng.integers(20, 300))
    samples[rng.integers(len(samples))] = MISSING
    quarters = 2 * int(rng.integers(1, 12)) + 1
    fine = np.repeat(np.where(samples == MISSING, 0, samples), 4)
    count = (len(fine) - 1) // quarters
    expected = fine[: count * quarters].reshape(count, quarters).mean(axis=1)
    assert list(series.interval_means(array("i", samples), quarters / 4)) == pytest.approx(expected)


def test_sizes_steps_and_bends(rng):
    values = rng.normal(size=rng.integers(0, 8))
    assert list(series.sizes(values)) == np.abs(values).tolist()
    assert list(series.steps(values, 3)) == np.abs(values[3:] - values[:-3]).tolist()
    assert list(series.bends(values)) == np.abs(np.diff(values, 2)).tolist()


def test_perceptron(rng):
    width, units = rng.integers(1, 20, size=2)
    inputs, hidden, output = rng.normal(size=width), rng.normal(size=(units, width)), rng.normal(size=units)
    expected = output @ np.maximum(hidden @ inputs, 0)
    assert series.perceptron(inputs, hidden.ravel(), output) == pytest.approx(expected)


def test_heights_and_slopes(rng):
    values, places, rows = strip(rng)
    heights, slopes = series.heights_and_slopes(values, places, REACH)
    assert heights == pytest.approx(np.ptp(rows, axis=1))
    assert slopes == pytest.approx(np.abs(rows[:, 2:] - rows[:, :-2]).max(axis=1))


def test_nearest_twins(rng):
    values, places, rows = strip(rng)
    rows = centred(rows)
    energy = (rows**2).sum(axis=1)
    apart = cdist(rows, rows) / np.sqrt(energy + energy[:, None])
    np.fill_diagonal(apart, 1)
    assert series.nearest_twins(values, places, REACH) == pytest.approx(apart.min(axis=1), abs=1e-4)


@pytest.mark.parametrize("slopes", [False, True])
def test_recurrence(rng, slopes):
    values, places, rows = strip(rng)
    rows = centred(rows[:, 2:] - rows[:, :-2]) if slopes else detrend(rows)
    likeness, norms = series.recurrence(values, places, REACH, slopes)
    assert likeness == pytest.approx((np.corrcoef(rows).sum(axis=1) - 1) / (len(rows) - 1), abs=1e-6)
    assert norms == pytest.approx(np.linalg.norm(rows, axis=1))


def test_largest_between(rng):
    values, places, _ = strip(rng)
    covered = {int(place) + offset for place in places for offset in range(*REACH)}
    expected = max([0, *(value for i, value in enumerate(values) if i not in covered)])
    assert series.largest_between(values, places, REACH) == expected


def test_clusters(rng):
    values, tolerance = rng.normal(size=rng.integers(3, 60)), 0.3
    points = np.column_stack([values[:-1], values[1:]])
    apart = cdist(points, points, "chebyshev")
    np.fill_diagonal(apart, np.inf)
    alike = (np.abs(values - values[:, None]) < tolerance).sum(axis=1) - 1
    lags = np.correlate(centred(values), centred(values), "full")[len(values) - 1 :]
    found = series.clusters(values, tolerance)
    assert list(found.nearest) == apart.min(axis=1).tolist()
    assert (found.most, found.values, found.points) == (alike.max(), alike.sum(), (apart < tolerance).sum())
    assert [found.lag_1, found.lag_2] == pytest.approx(lags[1:3] / lags[0])


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (series.quantiles, ([], 0.5)),
        (series.quantiles, ([1.0, 2.0, 3.0], 1, 0)),
        (series.quantiles, ([1.0, 2.0], float("nan"))),
        (series.interval_means, (array("i", [1, 2]), 0)),
        (series.steps, ([1.0, 2.0], 0)),
        (series.perceptron, ([1.0, 2.0], [1.0], [1.0])),
        (series.nearest_twins, ([], [1.0], REACH)),
        (series.heights_and_slopes, ([1.0], [0.0], (3, 3))),
        (series.clusters, ([1.0, 2.0], 0.1)),
    ],
)
def test_arguments_without_an_answer_are_refused(function, arguments):
    with pytest.raises(ValueError, match="out of range"):
        function(*arguments)
