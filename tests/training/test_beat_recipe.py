"""The `beat` recipe learns, and its edits leave labels and signal in agreement."""

import json

import numpy as np
import pytest

from ecgtools.training.beat.recording_edits import other_conduction, other_device
from ecgtools.training.beat.rhythm_edits import N, S, Strip, edit_rhythm
from tests.analysis.streams import pulses
from tests.support import run

BEATS = 200 + 300 * np.arange(70)
STRIP = Strip(pulses(BEATS, BEATS[-1] + 250).astype(float), 360, BEATS, np.full(70, N))


def test_edited_beats_stay_on_their_peaks_and_atrial_beats_are_off_time():
    atrial = 0
    for seed in range(30):
        rng = np.random.default_rng(seed)
        edited = edit_rhythm(STRIP, rng)
        intervals, labels = np.diff(edited.beats)[1:55], edited.labels[2:56]
        if (labels == S).any() and (labels == N).any():
            atrial += 1
            assert abs(np.log(intervals[labels == S].mean() / intervals[labels == N].mean())) > 0.12
        strip = other_device(edited, rng)
        reach = np.arange(-int(0.08 * strip.fs), int(0.08 * strip.fs))
        peaks = reach[strip.signal[strip.beats[1:-1, None] + reach].argmax(axis=1)]
        assert np.abs(peaks).max() < 0.015 * strip.fs
    assert atrial >= 5


def test_widening_stretches_the_qrs_alone():
    wide = other_conduction(STRIP, 1.5).signal
    assert (wide > 500).sum() / (STRIP.signal > 500).sum() == pytest.approx(1.5, abs=0.2)
    assert np.array_equal(wide[BEATS + 80], STRIP.signal[BEATS + 80])


@pytest.mark.torch
def test_a_few_steps_teach_it_v_beats_of_another_patient(mirror, tmp_path):
    fetch = "ecg-fetch -b --ann atr --to 10m"
    training = "ecg-train beat --epochs 1 --steps 120 --batch 32 --qat-epochs 0 --validation 0 -o new.model"
    run(f"{fetch} mitdb/106 mitdb/208 mitdb/223 | {training}", cwd=tmp_path)
    scoring = "ecg-filter | ecg-peaks | ecg-classify --model new.model | ecg-score --from 0 --json"
    score = json.loads(run(f"{fetch} mitdb/119 | {scoring}", cwd=tmp_path).stdout.splitlines()[0])
    assert all(found / total > 0.8 for found, total in (score["classes"]["V"][key] for key in ("se", "ppv")))
