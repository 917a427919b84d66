"""The comparison rules, against WFDB's own results and against cases worked out on paper."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecgtools.analysis.matching import match_window, pair_beats
from ecgtools.scoring import beats
from ecgtools.scoring.episodes import episode_figures
from ecgtools.scoring.runs import run_figures
from ecgtools.scoring.track import Track
from tests.support import run

STEP = 200


def track(symbols):
    """One annotation every STEP samples; a space is none."""
    made = Track()
    for place, symbol in enumerate(symbols, 1):
        made.add_annotation(place * STEP, symbol)
    return made


def matrix_of(reference, test):
    reference, test = track(reference), track(test)
    return beats.beat_matrix(reference, test, list(beats.pair_tracks(reference, test, 54, 0)))


def test_every_figure_equals_bxb_rxr_and_epicmp(shared, mirror):
    expected = [json.loads(line) for line in (shared / "scoring/expected.ndjson").read_text().splitlines()]
    names = " ".join(f"mitdb/{row['record']}" for row in expected)
    done = run(f"ecg-fetch -b --ann atr {names} | ecg-score --test tst --json", cwd=shared / "scoring")
    *scores, gross, average = map(json.loads, done.stdout.splitlines())
    for score, row in zip(scores, expected, strict=True):
        for part in ("beats", "ventricular_runs", "af"):
            assert score[part] == row[part], (row["record"], part)
    rows = [row["beats"]["V"] for row in expected]
    assert gross["classes"]["V"]["se"] == [sum(r["V"] for r in rows), sum(sum(r.values()) for r in rows)]
    ratios = [r["V"] / sum(r.values()) for r in rows if any(r.values())]
    assert average["classes"]["V"]["se"] == pytest.approx([sum(ratios), len(ratios)])


@pytest.mark.parametrize(
    ("reference", "test", "pairs"),
    [
        ([100], [154], [(0, 0)]),
        ([100], [155], [(0, None), (None, 0)]),
        ([500], [460, 510], [(None, 0), (0, 1)]),
        ([460, 510], [500], [(0, None), (1, 0)]),
        ([100, 160], [132, 170], [(0, 0), (1, 1)]),  # the second pair is closer still, which frees the first
        ([], [5], [(None, 0)]),
        ([5], [], [(0, None)]),
    ],
)
def test_the_nearer_beat_wins(reference, test, pairs):
    assert list(pair_beats(reference, test, match_window(360))) == pairs


def test_a_pair_across_the_start_counts_as_the_reference_beat_does():
    assert list(pair_beats([700, 1005], [700, 990], 54, start=1000)) == [(1, 1)]
    assert list(pair_beats([990, 1300], [1005, 1300], 54, start=1000)) == [(1, 1)]


@given(st.lists(st.integers(0, 3000)).map(sorted), st.lists(st.integers(0, 3000)).map(sorted))
def test_each_beat_is_counted_once(reference, test):
    pairs = list(pair_beats(reference, test, 54))
    assert [i for i, _ in pairs if i is not None] == list(range(len(reference)))
    assert [j for _, j in pairs if j is not None] == list(range(len(test)))
    assert all(abs(reference[i] - test[j]) <= 54 for i, j in pairs if None not in (i, j))


def test_fibrillation_is_ignored_on_both_sides():
    assert beats.detection_figures(matrix_of("N[VV ]N", "N N NNN")) == {"se": [2, 2], "ppv": [2, 2]}


def test_fusion_and_unknown_beats_are_no_false_v():
    matrix = matrix_of("VFQN QF", "VVVVVSS")
    assert beats.class_figures(matrix, "V") == {"se": [1, 1], "ppv": [1, 3]}
    assert beats.class_figures(matrix, "S")["ppv"] == [0, 1]


def test_a_run_is_found_if_the_other_side_reaches_its_category():
    figures = run_figures(track("NVFNVVVVNVVVVVVNVV"), track("NVVNVVNVNVVVVVNNVV"), 54, 0)
    assert figures == {
        "couplet_se": [2, 2],
        "couplet_ppv": [3, 3],
        "short_run_se": [0, 1],
        "short_run_ppv": [1, 1],
        "long_run_se": [0, 1],
        "long_run_ppv": [0, 0],
    }


def test_af_is_clipped_to_the_test_period():
    figures = episode_figures([(0, 400), (600, 700)], [(350, 500), (700, 2000)], (300, 1000), fs=10)
    assert figures == {
        "episode_se": [1, 2],
        "episode_ppv": [1, 2],
        "duration_se": [5, 20],
        "duration_ppv": [5, 45],
    }
