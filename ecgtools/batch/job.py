"""Screen one recording. This is all that a worker does, on this machine or another."""

import hashlib
import os
import threading
import warnings
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from ecgtools import __version__
from ecgtools.analysis.pipeline import Pipeline
from ecgtools.analysis.rhythm.thresholds import Thresholds
from ecgtools.batch import changes
from ecgtools.batch.folder import EVENTS_SUFFIX, PAGE_SUFFIX, PRIVATE, stem_of
from ecgtools.batch.outputs import EventsOutput, PageOutput
from ecgtools.errors import EcgError, EcgWarning, as_fault_of, warn
from ecgtools.formats.leads import ALL_ECG
from ecgtools.formats.recording import ReadOptions, Recording
from ecgtools.models import classifier
from ecgtools.models.model import LABELLER
from ecgtools.sources.events import EventsError
from ecgtools.sources.fetch import open_recording
from ecgtools.stream.messages import Message

MAX_NOTES = 10
#: The key under which the stored summary has the rows of hrv.csv.
HRV_ROWS = "hrv_rows"

# The warning filters and matplotlib are shared by a process's threads, and a Dask worker has several.
_one_at_a_time = threading.Lock()


class Settings(NamedTuple):
    """Everything but the recording itself that decides its results."""

    reading: ReadOptions = ReadOptions()
    model: str = "beat"
    rhythm_model: str | None = None
    thresholds: Thresholds = Thresholds()
    hrv: bool = False
    waves: bool = False
    #: The folder of corrections, if they are not in their usual places.
    corrections: Path | None = None
    refine: bool = True
    by: str | None = None

    def given(self) -> Message:
        """What ecg-review needs, beyond a stream's history, to repeat the analysis. Defaults are left out."""
        models = {"model": self.model, "rhythm_model": self.rhythm_model}
        fields = {key: getattr(self.reading, key) for key in ("leads", "fs", "units")} | {
            **{
                key: os.path.abspath(name) if name and os.path.isfile(name) else name
                for key, name in models.items()
            },
            "corrections": self.corrections and _encodable(str(self.corrections)),
            "no_refine": not self.refine,
            "events": [_encodable(path) for path in self.reading.events],
        }
        return {key: value for key, value in fields.items() if value and (key, value) != ("model", "beat")}

    def read_options(self) -> ReadOptions:
        return self.reading._replace(leads=self.reading.leads or ALL_ECG)

    def recipe(self) -> str:
        """A hash of the options, the release and the weights. Fails if a model is unfit."""
        return self._hash(self._built())

    def pipeline(self, recipe: str) -> Pipeline:
        """The pipeline for these settings, which must be the one that `recipe` describes."""
        pipeline = self._built()
        if self._hash(pipeline) != recipe:
            raise EcgError("the worker has another release or other models; install the same everywhere")
        return pipeline

    def _built(self) -> Pipeline:
        return Pipeline(
            self.model,
            self.rhythm_model,
            self.thresholds,
            fuse=True,
            hrv=self.hrv,
            waves=self.waves,
            refine=self.refine,
            by=self.by,
        )

    def _hash(self, pipeline: Pipeline) -> str:
        digest = hashlib.sha256(repr((__version__, self.reading, self.thresholds, self.hrv)).encode())
        digest.update(pipeline.episode_weights + (self.by or "").encode())
        if self.waves:
            from ecgtools.analysis.waves.delineator import shipped_model

            digest.update(shipped_model().blob)
        if self.refine:
            from ecgtools.analysis.refine import labeller, network

            digest.update(network.shipped_model().blob + labeller.shipped_labeller().blob)
        for model in pipeline.models:
            digest.update(model.name.encode(errors="replace") + classifier.pack(model))
            digest.update(model.sections.get(LABELLER, b""))
        return digest.hexdigest()


# Loading the models costs as much as screening a 30 s recording, so a worker does it once.
_pipeline = lru_cache(maxsize=2)(Settings.pipeline)


class Job(NamedTuple):
    recording: Recording
    folder: Path
    settings: Settings
    recipe: str
    report: bool
    #: The files as they were when the job was made.
    stamp: str
    #: The contents for which the outputs are already up to date, if any.
    known_digest: str
    #: ECGTOOLS_MIRROR, which a worker elsewhere would not inherit.
    mirror: str
    #: The recording's corrections, if it has any; and a hash of them and of its tables of events, as they
    #: were when the job was made.
    corrections: Path | None = None
    corrections_digest: str = ""


class Outcome(NamedTuple):
    #: A `summary`, an `error` or a `pending` message; None if the contents were the known ones.
    message: Message | None
    digest: str = ""


def failed(recording: Recording, text: str) -> Outcome:
    return Outcome({"type": "error", "record": _encodable(recording.name), "message": _encodable(text)})


def pending(recording: Recording) -> Outcome:
    text = "still being written; the next run will take it"
    return Outcome({"type": "pending", "record": _encodable(recording.name), "message": text})


def run_job(job: Job) -> Outcome:
    """Never raises: a fault in one recording must not stop the others."""
    with _one_at_a_time:
        try:
            with as_fault_of(job.recording.name):
                _check_worker(job)
                outcome = _screen_if_changed(job)
        except EcgError as error:
            outcome = failed(job.recording, str(error))
    if changes.stamp_of(job.recording).text != job.stamp and not job.recording.database:
        return pending(job.recording) if os.path.exists(job.recording.path) else outcome
    return outcome


def _check_worker(job: Job) -> None:
    os.environ["ECGTOOLS_MIRROR"] = job.mirror
    if not (job.folder / PRIVATE).is_dir():
        raise EcgError(f"the worker cannot see {job.folder}; put it on storage that all workers share")


def _screen_if_changed(job: Job) -> Outcome:
    digest = changes.digest_of(changes.stamp_of(job.recording))
    if digest == job.known_digest:
        return Outcome(None, digest)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcgWarning)
        summary = _screen(job)
    notes = dict.fromkeys(_encodable(str(w.message)) for w in caught if issubclass(w.category, EcgWarning))
    return Outcome({**summary, "notes": list(notes)[:MAX_NOTES]} if notes else summary, digest)


def _screen(job: Job) -> Message:
    """The summary. An output that fails is named in its `unwritten`, and costs neither it nor the others."""
    analysed = _pipeline(job.settings, job.recipe)(_opened(job), correct=partial(_corrected, job))
    stem = job.folder / stem_of(job.recording)
    findings = _Findings(job.recording.name, job.settings.given())
    page = PageOutput(Path(f"{stem}{PAGE_SUFFIX}"))
    events = EventsOutput(Path(f"{stem}{EVENTS_SUFFIX}"))
    stream = findings.watch(analysed)
    events.write(page.watch(stream) if job.report else stream)
    if job.report:
        page.write()
    unwritten = {
        key: _encodable(each.fault) for key, each in (("events", events), ("page", page)) if each.fault
    }
    extras = {"unwritten": unwritten, HRV_ROWS: findings.hrv_rows}
    return {**findings.summary, **{key: value for key, value in extras.items() if value}}


def _opened(job: Job) -> Iterator[Message]:
    """A table of events that cannot be used must not cost a recording its findings and alerts."""
    try:
        yield from open_recording(job.recording, job.settings.read_options())
    except EventsError as error:
        warn(str(error))


def _corrected(job: Job, messages: Iterable[Message]) -> Iterator[Message]:
    """Corrections that cannot be applied must not cost a recording its findings and alerts."""
    if (path := job.corrections) is None:
        return iter(messages)
    from ecgtools.analysis.corrections.stage import apply_corrections

    return apply_corrections(messages, job.recording, lambda _: path, strict=False)


class _Findings:
    """Takes the summary from a recording's stream, and puts the options in its header."""

    def __init__(self, name: str, options: Message) -> None:
        self._name, self._options = name, options
        self.summary: Message = {}
        self.hrv_rows: list[Message] = []

    def watch(self, messages: Iterable[Message]) -> Iterator[Message]:
        """A recorder whose battery died still has findings. With nothing analysed, the error is raised."""
        whole = False
        try:
            for message in messages:
                kind = message["type"]
                if kind == "header":
                    if self.summary:
                        self.summary = {}
                        raise EcgError(f"{self._name} holds several records; save each to a file of its own")
                    message = {**message, "options": self._options} if self._options else message
                elif kind == "summary":
                    self.summary = message
                elif kind == "hrv" and "event" in message:
                    self.hrv_rows.append(message)
                whole |= kind == "end"
                yield message
        except EcgError as error:
            if whole or not self.summary.get("duration") or "verdict" not in self.summary:
                raise
            self.summary = {**self.summary, "cut_short": _encodable(str(error))}


def _encodable(text: str) -> str:
    """A file name need not be valid Unicode, and JSON must be."""
    return text.encode(errors="backslashreplace").decode()
