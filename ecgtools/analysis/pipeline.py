"""The one definition of the whole analysis, for everything that runs it in one process."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.classify import DEFAULT_MODEL, classify
from ecgtools.analysis.filtering import filter_signal
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.rhythm.core import shipped_networks
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.analysis.rhythm.windows import check_window_model
from ecgtools.analysis.rr import add_intervals
from ecgtools.errors import CutShortError, EcgError
from ecgtools.models import driver
from ecgtools.models.model import Model, load
from ecgtools.stream.messages import Message
from ecgtools.stream.read_ahead import read_ahead

Stage = Callable[[Iterable[Message]], Iterator[Message]]


def label_beats(
    messages: Iterable[Message],
    model: Model | str | os.PathLike[str] = DEFAULT_MODEL,
    fuse: bool = False,
    *,
    threads: bool = False,
) -> Iterator[Message]:
    """ecg-filter | ecg-peaks | ecg-rr | ecg-classify, each with its defaults, but for `ecg-peaks --fuse`.

    With `threads`, a long recording is read ahead on other cores. Its source must never wait for input.
    """
    ahead = read_ahead if threads else iter
    return ahead(classify(add_intervals(ahead(find_peaks(filter_signal(messages), fuse=fuse))), model))


class Pipeline:
    """ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm | ecg-hrv, with the models loaded once.

    HRV keeps to the time domain without `hrv`. With `waves`, ecg-waves comes before it.
    """

    def __init__(
        self,
        model: str,
        rhythm_model: str | None,
        thresholds: Thresholds,
        fuse: bool = False,
        *,
        hrv: bool = False,
        waves: bool = False,
    ) -> None:
        self._fuse, self._hrv, self._waves = fuse, hrv, waves
        self._beat_model = load(model)
        self._window_model = load(rhythm_model) if rhythm_model else None
        self._thresholds = thresholds
        if not {"N", "V"} <= set(self._beat_model.meta["classes"]) <= set(CLASSES):
            raise EcgError(f"model {model} does not label beats N, S, V, F or Q; use beat, vgg or snn")
        if self._window_model:
            check_window_model(self._window_model)
        for each in self.models:
            driver.pack(each)  # a damaged model is one error, not one for each recording

    @property
    def models(self) -> list[Model]:
        return [model for model in (self._beat_model, self._window_model) if model]

    @property
    def episode_weights(self) -> bytes:
        return b"".join(network.blob for network in shipped_networks().values())

    def __call__(
        self,
        messages: Iterable[Message],
        *,
        threads: bool = False,
        correct: Stage = iter,
    ) -> Iterator[Message]:
        """A list of beats goes through the stages that need no signal.

        `correct` applies a person's corrections, which the waves and HRV then follow.
        """
        labelling = partial(label_beats, model=self._beat_model, fuse=self._fuse, threads=threads)
        beats = _by_kind(messages, labelling, add_intervals)
        analysed = correct(find_episodes(beats, self._thresholds, self._window_model))
        if self._waves:
            from ecgtools.analysis.waves.stage import find_waves  # brings numpy

            analysed = _by_kind(analysed, find_waves, iter)
        yield from add_hrv(analysed, full=self._hrv)


def _by_kind(messages: Iterable[Message], for_signal: Stage, for_beats_alone: Stage) -> Iterator[Message]:
    """Send each run of records through the stage for its kind. One that is cut short costs no other."""
    rest, cut_short = iter(messages), None
    upcoming = list(islice(rest, 1))

    def run(beats_alone: bool) -> Iterator[Message]:
        yield upcoming.pop()
        for message in rest:
            if message["type"] == "header" and _is_beats_alone(message) != beats_alone:
                upcoming.append(message)
                return
            yield message

    while upcoming:
        beats_alone = _is_beats_alone(upcoming[0])
        try:
            yield from (for_beats_alone if beats_alone else for_signal)(run(beats_alone))
        except CutShortError as error:
            cut_short = error
    if cut_short:
        raise cut_short


def _is_beats_alone(header: Message) -> bool:
    return header.get("leads") == [] and bool(header["history"])
