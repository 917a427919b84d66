"""Turn a record's messages into epochs, supplying the filter and the windows if the stream lacks them."""

from array import array
from collections.abc import Iterator

from ecgtools.analysis.feed import lacks_filter
from ecgtools.analysis.filtering import CoreFilter, check_analysis_rate
from ecgtools.analysis.labelling import Labeller
from ecgtools.analysis.reference import WINDOW_CLASSES
from ecgtools.analysis.rhythm.epochs import Epoch, EpochSplitter
from ecgtools.errors import EcgError
from ecgtools.models import cuts, driver
from ecgtools.models.model import Model
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record


def check_window_model(model: Model) -> None:
    if not cuts.is_window(model.meta["input"]) or not set(model.meta["classes"]) <= set(WINDOW_CLASSES):
        raise EcgError(
            f"model {model.name} does not label windows normal, af or noise; use rhythm or squeeze"
        )


def has_windows(record: Record) -> bool:
    """Whether ecg-classify has run a window model on the stream."""
    names = (str(step.get("model")) for step in record.steps("classify"))
    return any(cuts.is_window(cuts.CUTS.get(name, {})) for name in names)


class EpochReader:
    """`model` is the window model to run here, if any."""

    def __init__(self, record: Record, model: Model | None) -> None:
        self._record = record
        self._splitter = EpochSplitter(record.fs, expect_windows=model is not None or has_windows(record))
        self.signal = self._splitter.signal
        self._position = 0
        self._filter = self._labeller = None
        if record.header["leads"]:
            check_analysis_rate(record.name, record.fs)
            if lacks_filter(record):
                self._filter = CoreFilter(record.fs)
        if model is not None:
            self._labeller = Labeller(model, record.name, record.fs)
            self._windows = driver.new_classifier(driver.pack(model), record.fs)

    def add(self, message: Message) -> Iterator[Epoch] | tuple[()]:
        """The epochs that the message completes."""
        kind = message["type"]
        if kind == "beat":
            if "label" not in message:
                raise EcgError(
                    f"{self._record.name}: beats have no labels; put ecg-classify before this command"
                )
            self._splitter.add_beat(message)
        elif kind == "samples":
            samples = message["data"][0]
            self._add_samples(self._filter.push(samples) if self._filter else samples)
        elif kind == "window" and self._labeller is None:
            self._splitter.add_window(message)
        return self._splitter.ready() if self._splitter.due() else ()

    def finish(self) -> Iterator[Epoch]:
        record = self._record
        if self._filter and record.count:
            self._add_samples(self._filter.finish())
        end = (self._splitter.start or 0) + record.summary["duration"]
        # The last beat must lie inside the last epoch.
        return self._splitter.rest(
            self._splitter.end if record.count else max(end, self._splitter.end + 1e-3)
        )

    def _add_samples(self, samples: "array[int]") -> None:
        self._splitter.add_samples(self._record.start + self._position, samples)
        self._position += len(samples)
        if self._labeller:
            for result in driver.push_samples(self._windows, samples):
                self._splitter.add_window(self._labeller.window(result, self._record.start))
