"""What each set of weights was trained on, as a checksum of the inputs that a fixed signal gives it.

The detector learns from the core's features, the models from the detector's beats, and the episode networks
from the beat model's labels. When one of those behaves differently, the weights after it are stale. Comments,
names and faster code change no fingerprint.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtools import _core
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.pipeline import label_beats
from ecgtools.analysis.refine import activity
from ecgtools.analysis.refine import inputs as refine_inputs
from ecgtools.analysis.refine import network as refine_network
from ecgtools.analysis.refine.labeller import shipped_labeller
from ecgtools.analysis.rhythm.core import NETWORKS, Networks, shipped_networks
from ecgtools.analysis.rhythm.stage import DEFAULTS, analyse_record
from ecgtools.analysis.waves import delineator
from ecgtools.analysis.waves.windows import Signal, Windows
from ecgtools.models import classifier, cuts
from ecgtools.models.model import Model, load, shipped_names
from ecgtools.stream.messages import as_lead, millihertz
from ecgtools.stream.records import per_record
from ecgtools.training.data.recordings import as_stream, filtered
from ecgtools.training.labeller.examples import Readers, read_twice

FS = 250
#: Each wave of a beat as its delay from the R peak and its half width, in samples, and its height.
NORMAL_WAVES = ((-40, 11, 120), (-7, 4, -120), (0, 7, 1000), (8, 5, -250), (65, 24, 260))
VENTRICULAR_WAVES = ((0, 18, -1400), (62, 28, 500))
#: The intervals before the beats, in samples. A minus sign makes the beat ventricular.
RHYTHM = (
    *(210, 205, 200, 205) * 4,
    *(140, 240, 205, 205, -130, 280, 205, 205, -125, -105, 330, 205, 205, 205, -125, -95, -95, -95, 300),
    *(130 + 37 * i * i % 140 for i in range(24)),
    *(205, 600, 205, 205),
)


def probe(noisy: bool) -> NDArray[np.float64]:
    """A minute of ECG, and with `noisy` another under rising noise. In integers, so all machines agree."""
    intervals = np.array(RHYTHM * (1 + noisy))
    index = np.arange(np.abs(intervals).sum() + FS)
    scatter = (index * index * 7919 + index * 104729) % 2003 - 1001
    signal = scatter // 100
    for peak, interval in zip(np.cumsum(np.abs(intervals)), intervals, strict=True):
        for delay, half, height in NORMAL_WAVES if interval > 0 else VENTRICULAR_WAVES:
            signal += height * np.maximum(half - np.abs(index - peak - delay), 0) // half
    if noisy:
        motion = np.convolve(scatter, np.ones(9, int), "same")
        signal += motion * np.maximum(2 * index - len(index), 0) // (5 * len(index))
    return signal.astype(float)


def _checksum(parts: Iterable[bytes | bytearray]) -> str:
    return f"{zlib.crc32(b''.join(parts)):08x}"


def of_detector(shape: NDArray[np.float32], sequence: NDArray[np.float32]) -> str:
    """The detector's inputs follow from its earlier decisions, so it runs with its own weights."""
    rows = bytearray(), bytearray()
    _core.detector_features(millihertz(FS), as_lead(filtered(probe(True), FS)), shape, sequence, *rows)
    return _checksum(rows)


def of_model(model: Model) -> str:
    """Only `beat` learns from the detector's mistakes, so only its probe has noise."""
    cut = model.meta["input"]
    if cut["cut"] == "waves":
        return _of_delineator()
    if cut["cut"] == "refine":
        return _of_second_reading()
    if cut["cut"] == "activity":
        return _of_activity()
    if cut["cut"] == "context":
        return _of_labeller()
    segmenter, pieces = classifier.new_segmenter(cut, FS), []
    stream = filter_signal(as_stream("probe", FS, probe(cut["cut"] == "features")))
    for message in stream if cuts.is_window(cut) else find_peaks(stream):
        if message["type"] == "samples":
            for at in range(0, len(message["data"][0]), 16 * FS):
                pieces += classifier.push_samples(segmenter, message["data"][0][at : at + 16 * FS])
        elif message["type"] == "beat":
            pieces += classifier.push_beat(segmenter, message["sample"])
    return _checksum(piece[3] or b"" for piece in pieces + classifier.finish(segmenter))


def _of_delineator() -> str:
    """numpy works out its inputs, so they are rounded to keep other processors' last bits out."""
    rows = Windows().rows(Signal(filtered(probe(False), FS), 0, FS), _probe_peaks())
    return _checksum([np.rint(16 * rows[::4]).astype(np.int8).tobytes()])


def _of_second_reading() -> str:
    """Rounded likewise."""
    counts, share = filtered(probe(False), FS), refine_inputs.RATE_HZ / FS
    lead = refine_inputs.Lead(
        refine_inputs.resampled(counts, FS, 0, int(len(counts) * share)), _probe_peaks().astype(float) * share
    )
    return _checksum([np.rint(16 * lead.inputs()[::7]).astype(np.int8).tobytes()])


def _of_activity() -> str:
    counts = filtered(probe(False), FS)
    ticks = refine_inputs.resampled(counts, FS, 0, len(counts) * refine_inputs.RATE_HZ // FS)
    return _checksum([np.rint(8 * activity.inputs(ticks)[::29]).astype(np.int8).tobytes()])


def _of_labeller() -> str:
    """Its inputs hold what `beat` and the rhythm network say, so their weights count. The inputs are
    averaged over the beats and rounded coarsely, since processors add up in different orders."""
    found = read_twice([probe(False)], FS, Readers(load("beat"), refine_network.shipped_model()))
    assert found
    totals = np.append(found[2].leads[0].mean(0)[::5], found[2].shared.mean(0))
    return _checksum(
        [
            load("beat").blob,
            refine_network.shipped_model().blob,
            np.rint(4 * totals).astype(np.int8).tobytes(),
        ]
    )


def _probe_peaks() -> NDArray[np.int64]:
    stream = find_peaks(filter_signal(as_stream("probe", FS, probe(False))))
    return np.array([message["sample"] for message in stream if message["type"] == "beat"])


def of_episode_network(name: str, earlier: Networks) -> str:
    """It is shown what the networks before it say. The waveform network is shown nothing of the beats."""
    rows = bytearray()
    wanted = tuple(rows if each == name else None for each in NETWORKS)
    networks = {each: earlier[each] for each in NETWORKS[: NETWORKS.index(name)]}
    labelled = label_beats(as_stream("probe", FS, probe(True)))
    stream = (message for message in labelled if message["type"] != "beat" or name != NETWORKS[0])
    for _ in per_record(stream, partial(analyse_record, DEFAULTS, None, networks, wanted)):
        pass
    return _checksum([rows])


def stamp(model: Model, fingerprint: str) -> Model:
    model.meta.setdefault("training", {})["fingerprint"] = fingerprint
    return model


def stale_targets(detector_source: Path) -> list[str]:
    """The make targets of the shipped weights that are out of date, in the order in which to run them."""
    text = detector_source.read_text()
    weights = [np.array(values.split(","), np.float32) for values in re.findall(r"= \{([^}]*)\}", text)]
    targets = [] if f"Fingerprint: {of_detector(*weights)}" in text else ["detector"]
    models = [(f"model-{name}", model := load(name), of_model(model)) for name in shipped_names()]
    models.append(("model-waves", model := load(delineator.SHIPPED_MODEL), of_model(model)))
    models.append(("model-refine", model := load(refine_network.SHIPPED_MODEL), of_model(model)))
    models.append(("model-activity", model := activity.shipped_activity(), of_model(model)))
    models.append(("model-labeller", model := shipped_labeller(), of_model(model)))
    networks = shipped_networks()
    models += [("episodes", networks[name], of_episode_network(name, networks)) for name in NETWORKS]
    targets += [target for target, model, now in models if model.meta["training"].get("fingerprint") != now]
    return list(dict.fromkeys(targets))
