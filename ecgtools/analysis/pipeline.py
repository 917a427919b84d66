"""The one definition of the whole analysis, for everything that runs it in one process."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

from ecgtools.analysis.aami import CLASSES
from ecgtools.analysis.classify import DEFAULT_MODEL, classify
from ecgtools.analysis.filtering import filter_in_long_blocks, filter_signal
from ecgtools.analysis.hrv.stage import add_hrv, recorded_settings
from ecgtools.analysis.peaks import find_peaks
from ecgtools.analysis.rhythm.core import shipped_networks
from ecgtools.analysis.rhythm.stage import find_episodes
from ecgtools.analysis.rhythm.thresholds import Thresholds, thresholds_of
from ecgtools.analysis.rhythm.windows import check_window_model
from ecgtools.analysis.rr import add_intervals
from ecgtools.analysis.steps import Plan, Step, by_plan, lacking, possible
from ecgtools.analysis.steps import Stage as Stage
from ecgtools.errors import EcgError
from ecgtools.models import classifier
from ecgtools.models.model import LABELLER, Model, load
from ecgtools.stream.beat_blocks import takes_blocks
from ecgtools.stream.messages import Message
from ecgtools.stream.read_ahead import available_cores, read_ahead
from ecgtools.stream.records import Record


@takes_blocks
def unchanged(messages: Iterable[Message]) -> Iterable[Message]:
    """The stage that does nothing."""
    return messages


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
    for step in _labelling(model, fuse, threads, long_blocks=False):
        messages = step.stage(None)(messages)
    return unchanged(messages)


def _labelling(
    model: Model | str | os.PathLike[str], fuse: bool, threads: bool, long_blocks: bool
) -> list[Step]:
    ahead = read_ahead if threads else unchanged
    # With short blocks, a third thread spends more on taking turns than it saves.
    further_ahead = ahead if long_blocks else unchanged
    stages: dict[str, Stage] = {
        "filter": filter_in_long_blocks if long_blocks else filter_signal,
        "peaks": partial(find_peaks, fuse=fuse),
        "rr": lambda messages: ahead(add_intervals(messages)),
        "classify": lambda messages: further_ahead(classify(messages, model)),
    }
    return [Step(name, _always(stage), name != "rr", on_board=True) for name, stage in stages.items()]


def _always(stage: Stage) -> Callable[[Record | None], Stage]:
    return lambda record: stage


class Pipeline:
    """ecg-filter | ecg-peaks | ecg-rr | ecg-classify | ecg-rhythm | ecg-hrv, with the models loaded once.

    HRV keeps to the time domain without `hrv` or `by`, which is as for `add_hrv`. With `waves`, ecg-waves
    comes before it. With `refine`, ecg-refine comes before ecg-rhythm.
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
        refine: bool = False,
        by: str | None = None,
    ) -> None:
        self._fuse, self._hrv, self._waves, self._refine = fuse, hrv, waves, refine
        self._by = by
        self._beat_model = load(model)
        self._window_model = load(rhythm_model) if rhythm_model else None
        self._thresholds = thresholds
        if not {"N", "V"} <= set(self._beat_model.meta["classes"]) <= set(CLASSES):
            raise EcgError(f"model {model} does not label beats N, S, V, F or Q; use beat, vgg or snn")
        if self._window_model:
            check_window_model(self._window_model)
        for each in self.models:
            classifier.pack(each)  # a damaged model is one error, not one for each recording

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
        long_blocks: bool = False,
        correct: Stage | None = None,
        may_be_live: bool = False,
    ) -> Iterator[Message]:
        """Analyse each record from the start. A list of beats goes through the stages that need no signal.

        `correct` applies a person's corrections, which the waves and HRV then follow. `long_blocks` is
        quicker for a stored recording, but its blocks of samples are then too long to be written as a stream.
        With `may_be_live`, a record whose header says so gets no second reading.
        """
        steps = [step for step in self.steps(threads, long_blocks) if not step.optional]
        finding, measuring = ([step for step in steps if step.measures is each] for each in (False, True))
        found = by_plan(messages, lambda record: Plan(possible(finding, record, may_be_live), None))
        return by_plan(
            correct(found) if correct else found, lambda record: Plan(possible(measuring, record), None)
        )

    def complete(
        self, messages: Iterable[Message], *, again: Collection[str] = (), threads: bool = False
    ) -> Iterator[Message]:
        """Take each record on from wherever its stream has got to.

        The first stage that it lacks is run, or the first that `again` names, and so are all after that.
        A stage that is run again keeps its settings, but for the thresholds that this pipeline changes.
        """
        steps = self.steps(threads)
        return by_plan(messages, lambda record: Plan(lacking(steps, record, again), record))

    def steps(self, threads: bool = False, long_blocks: bool = False) -> list[Step]:
        return [
            *_labelling(self._beat_model, self._fuse, threads, long_blocks),
            Step(
                "refine",
                _always(partial(_second_reading, beat_model=self._beat_model, threads=threads)),
                needs_signal=True,
                optional=not self._refine,
                looks_ahead=True,
            ),
            Step("rhythm", self._rhythm, on_board=True),
            Step("waves", _waves, needs_signal=True, measures=True, optional=not self._waves),
            Step("hrv", self._variability, measures=True),
        ]

    def _rhythm(self, record: Record | None) -> Stage:
        limits = thresholds_of(record.header).overridden_by(self._thresholds) if record else self._thresholds
        return partial(find_episodes, thresholds=limits, model=self._window_model)

    def _variability(self, record: Record | None) -> Stage:
        if record and record.steps("hrv"):
            return partial(add_hrv, **recorded_settings(record))
        return partial(add_hrv, full=self._hrv or bool(self._by), by=self._by)


def _second_reading(messages: Iterable[Message], beat_model: Model, threads: bool) -> Iterator[Message]:
    from ecgtools.analysis.refine.stage import refine  # brings numpy

    labeller = beat_model if LABELLER in beat_model.sections else None
    return refine(messages, threads=threads and available_cores() > 1, labeller=labeller)


def _waves(record: Record | None) -> Stage:
    from ecgtools.analysis.waves.stage import DEFAULT_QTC, QTC_EXPONENTS, find_waves  # brings numpy

    qtc = next((step.get("qtc") for step in record.steps("waves")[::-1]), None) if record else None
    return partial(find_waves, qtc=qtc if isinstance(qtc, str) and qtc in QTC_EXPONENTS else DEFAULT_QTC)
