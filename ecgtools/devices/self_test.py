"""The answer that a board's test at boot must reach; the other half of firmware/app/self_test.c."""

import struct
from array import array
from collections.abc import Iterable

from ecgtools.analysis.filtering import CoreFilter
from ecgtools.analysis.peaks import Detector
from ecgtools.models import classifier, cuts
from ecgtools.models.model import Model

RATE_HZ = 250
SAMPLES = 5 * RATE_HZ
BEAT_SAMPLES, SPIKE_SAMPLES = 190, 12
SPIKE_STEP, NOISE_SHIFT = 1 << 24, 11


def expected_sum(model: Model) -> int:
    band, detector = CoreFilter(RATE_HZ), Detector(RATE_HZ)
    filtered = band.push(array("i", map(_sample_at, range(SAMPLES)))) + band.finish()
    beats = detector.push(filtered) + detector.finish()
    if cuts.is_window(model.meta["input"]):
        words = [word for beat in beats for word in (beat, 0, 0)]
    else:
        words = [word for result in _classify(model, filtered, beats) for word in _words(result)]
    return _mix(filtered) ^ _mix(words)


def _sample_at(index: int) -> int:
    phase = (index + BEAT_SAMPLES // 2) % BEAT_SAMPLES
    height = max(min(phase, SPIKE_SAMPLES - phase), 0)
    return height * SPIKE_STEP + (index * index * 2654435761 % 2**32 >> NOISE_SHIFT)


def _classify(model: Model, filtered: array, beats: list[int]) -> list[classifier.Output]:
    state = classifier.new_classifier(classifier.pack(model), RATE_HZ)
    results = classifier.push_long(state, filtered)
    for beat in beats:
        results += classifier.push_beat(state, beat)
    return [*results, *classifier.finish(state)]


def _words(result: classifier.Output) -> tuple[int, int, int]:
    sample, _, anomaly, _, label, p, quality, _ = result
    return sample, label | p << 8 | quality << 16, int.from_bytes(struct.pack("<f", anomaly), "little")


def _mix(words: Iterable[int]) -> int:
    total = 0
    for word in words:
        total = (total ^ word % 2**32) * 16777619 % 2**32
    return total
