"""The whole analysis of one recording, from Python."""

import html
import io
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ecgtools.analysis.classify import DEFAULT_MODEL
from ecgtools.analysis.hrv.stage import add_hrv
from ecgtools.api import frames, signals
from ecgtools.api.tables import BEAT_FIELDS, EPISODE_FIELDS, EVENT_FIELDS, P_WAVE_FIELDS, record_array
from ecgtools.api.terms import lead_words, pipeline_for, python_terms
from ecgtools.errors import CutShortError, EcgError, warn
from ecgtools.files import Inputs
from ecgtools.formats.bids.names import entities_of
from ecgtools.formats.leads import ALL_ECG, choose_leads, standard_units
from ecgtools.formats.recording import ReadOptions
from ecgtools.formats.shape import Samples
from ecgtools.formats.text.tidy_tables import HRV_COLUMNS, hrv_rows
from ecgtools.sources.assembly import assemble
from ecgtools.sources.catalog import find_recordings
from ecgtools.sources.events import check_tables, with_events
from ecgtools.sources.fetch import open_recording
from ecgtools.stream.messages import Message
from ecgtools.stream.records import Record, records
from ecgtools.views import outputs
from ecgtools.views.marks import leads_used
from ecgtools.views.terminal_summary import RecordSummary
from ecgtools.views.words import DISCLAIMER, PICTURE_KINDS, RECORD_FIELD, Heading, file_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOTEBOOK_DPI = 110


class Result:
    """What `analyze_record` found. It shows itself as a short table, in a notebook too.

    Attributes:
        beats: A record array as `analyze` gives, which `pandas.DataFrame` takes.
        episodes: A record array of t, end, label, priority, beats and hr, in order of time. Fields that
            only some have, such as `kind` and `side`, follow those.
        p_waves: A record array of t, conducted, pr, ectopic and p. It is empty with `refine=False`.
        events: A record array of t, end, label and duration, for the recording's markers and `events=`.
        summary: The stream's summary, with `priority`, `verdict`, `rhythm`, `findings`, `looked_for` and
            `usable`.
        header: The stream's header, with `fs` and, if it is known, `started`.
        leads: The names of the leads that were analysed.
        cut_short: Whether the recording broke off, so that the results cover only its first part.
    """

    def __init__(self, messages: Iterable[Message], inputs: Iterable[Path] = ()) -> None:
        self._spool, self._inputs = outputs.Spool(), Inputs(inputs)
        events: dict[str, list[Message]] = {
            kind: [] for kind in ("header", "beat", "p_wave", "episode", "event", "summary")
        }
        try:
            with self._inputs:
                self._collect(messages, events)
        except EcgError as error:
            if len(events["summary"]) != 1 or self._words.whole or not events["summary"][0].get("duration"):
                raise
            warn(f"{error}; the results cover the part before that")
        self.header: Message = events["header"][0]
        self.summary: Message = events["summary"][0]
        self.beats: np.ndarray = record_array(events["beat"], BEAT_FIELDS)
        self.p_waves: np.ndarray = record_array(events["p_wave"], P_WAVE_FIELDS)
        self.episodes: np.ndarray = record_array(
            sorted(events["episode"], key=lambda each: each["t"]), EPISODE_FIELDS
        )
        self.events: np.ndarray = record_array(events["event"], EVENT_FIELDS)
        self.leads: list[str] = [self.header["leads"][index]["name"] for index in leads_used(self.header)]
        self.cut_short: bool = self._spool.cut_short

    def _collect(self, messages: Iterable[Message], events: dict[str, list[Message]]) -> None:
        for message in self._spool.keeping(messages):
            if message["type"] == "header":
                if events["header"]:
                    raise EcgError("source holds several records; save each to a file of its own")
                self._words = RecordSummary(message)
            elif events["header"]:
                self._words.add(message)
            events.get(message["type"], []).append(message)

    @cached_property
    def hrv(self) -> dict[str, float | None]:
        """Every figure of ecg-hrv. Without `hrv=True`, they are worked out when first asked for."""
        return self.summary["hrv"] if "lf" in self.summary.get("hrv", ()) else self._again(add_hrv)["hrv"]

    @cached_property
    def waves(self) -> dict[str, Any]:
        """The medians and ranges of ecg-waves. With `waves=True`, `beats` has each beat's too."""
        from ecgtools.analysis.waves.stage import find_waves

        return self.summary.get("waves") or self._again(find_waves)["waves"]

    @python_terms()
    def hrv_windows(self, window_s: float = 300) -> np.ndarray:
        """A record array of t, end and the figures of `hrv`, with a row a window."""
        windows = []
        with suppress(CutShortError):
            for message in add_hrv(self._spool, window_s):
                windows += [message] if message["type"] == "hrv" else []
        return record_array(windows, ("t", "end"))

    @python_terms()
    def hrv_by(self, by: str = "events") -> np.ndarray:
        """A record array with the rows of `hrv.csv`: one for each of the "events", or of their "labels".

        Its fields are record, any BIDS entities, event, events, t, end and duration (s), usable (0 to 1), hr
        (per minute), beats, v_beats, s_beats and the figures of `hrv`. Without events, it has one row, for
        the whole recording.
        """
        rows: list[Message] = []
        with suppress(CutShortError):
            rows.extend(hrv_rows(self._measured(by)))
        entities = entities_of(self.header["record"])
        table = [{**entities, "event": "", **row} for row in rows]
        return record_array(table, ("record", *entities, *HRV_COLUMNS), with_record=True)

    def _measured(self, by: str | None) -> Iterable[Message]:
        """The stream, with all of HRV."""
        step = Record(self.header, iter(())).steps("hrv")[-1]
        by = by or step.get("by")
        return (
            self._spool
            if by == step.get("by") and not step.get("time_domain")
            else add_hrv(self._spool, by=by)
        )

    @python_terms()
    def _again(self, stage: Callable[[Iterable[Message]], Iterable[Message]]) -> Message:
        """The summary after one more stage."""
        summary = self.summary
        with suppress(CutShortError):
            for message in stage(self._spool):
                summary = message if message["type"] == "summary" else summary
        return summary

    def messages(self) -> Iterator[Message]:
        """The whole stream again, with the filtered samples."""
        return iter(self._spool)

    @python_terms()
    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        kind: str = "auto",
        start_s: float | None = None,
        stop_s: float | None = None,
        lead: str | int | Iterable[str | int] | None = None,
    ) -> "Figure":
        """The picture of ecg-plot as a matplotlib figure, saved too if there is a `path`.

        `kind` is auto, strips, overview, tachogram or poincare.
        """
        from ecgtools.views.pictures import files, page
        from ecgtools.views.pictures.plot import Request, page_of

        if kind not in PICTURE_KINDS:
            raise EcgError(f"kind= must be one of {', '.join(PICTURE_KINDS)}, not {kind!r}")
        request = Request(kind, start_s, stop_s, lead_words(lead))
        if path is not None:
            with self._inputs, suppress(CutShortError):
                files.plot(self._spool, path, request)
        with page.drawing():
            panels, width = page_of(next(records(self._spool)), request)
            figure = page.compose(panels, width, files.MARGIN_MM)

        def as_png() -> bytes:
            with page.drawing(), io.BytesIO() as file:
                figure.savefig(file, format="png", dpi=NOTEBOOK_DPI)
                return file.getvalue()

        # A notebook shows a figure by itself only after pyplot has been imported.
        figure._repr_png_ = as_png  # type: ignore[attr-defined]
        return figure

    @python_terms()
    def report(self, path: str | os.PathLike[str], *, subject: str = "", note: str = "") -> None:
        """Write the Holter report to an `.html` or `.pdf` file, with `subject` and `note` in its heading."""
        from ecgtools.views.report.page import report

        name = os.fspath(path)
        if not name.lower().endswith((*outputs.REPORTS, ".pdf")):
            raise EcgError(f"the report is HTML or PDF, so path must end in .html or .pdf, unlike {name}")
        with self._inputs, suppress(CutShortError):
            outputs.check_target(name)
            named = name.replace(RECORD_FIELD, file_name(self.header["record"], set()))
            report(self._spool, named, Heading(subject, note))

    @python_terms()
    def save(self, path: str | os.PathLike[str], *, by: str | None = None) -> None:
        """Write what `ecg-analyze -o` writes for that name: `.csv` the beats; `episodes.csv`, `hrv.csv` or
        `summary.csv`; `.html` or `report.pdf` the report; a picture; or a format of ecg-convert.

        `by` is for `hrv.csv`, as in `hrv_by`.
        """
        name = os.fspath(path)
        with self._inputs, suppress(CutShortError):
            outputs.check_target(name)
            outputs.save(self._measured(by) if outputs.kind_of(name) == "hrv" else self._spool, name)

    def __repr__(self) -> str:
        return "\n".join([self._words.title(), *self._words.lines()])

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align: left">{1}</{0}>'.format
        rows = "".join(
            f"<tr>{cell('th', html.escape(name))}{cell('td', html.escape(text))}</tr>"
            for name, text in self._words.rows()
        )
        title = html.escape(self._words.title())
        return f"<p><b>{title}</b></p><table>{rows}</table><p><small>{DISCLAIMER}</small></p>"


@python_terms()
def analyze_record(
    source: str | os.PathLike[str] | ArrayLike,
    fs: float | None = None,
    *,
    lead: str | int | Iterable[str | int] | None = None,
    start_s: float = 0,
    stop_s: float | None = None,
    units: str | None = None,
    annotators: str | Iterable[str] = (),
    events: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = (),
    by: str | None = None,
    model: str | os.PathLike[str] = DEFAULT_MODEL,
    rhythm_model: str | os.PathLike[str] | None = None,
    hrv: bool = False,
    waves: bool = False,
    refine: bool = True,
    **thresholds: Any,
) -> Result:
    """Find the beats and episodes of one recording, as ecg-analyze does.

    `source` is a path, a PhysioNet name such as `"mitdb/208"`, an array of one lead or several, or a pandas
    Series or DataFrame. An array needs `fs`, in Hz, and its longer axis is time. With pandas, an index or a
    column of times gives the rate. NaN is a missing sample.

    Every ECG lead is used unless `lead` gives names or numbers from 0. `units`, such as `"mV"`,
    calibrates the pictures. `annotators`, such as `"atr"`, brings a file's reference labels into them. The
    thresholds are the fields of `Thresholds`, such as `pause=3`.

    The summary always has time-domain HRV. `hrv` adds the rest, and `waves` gives each beat its boundaries,
    `pr`, `qrs`, `qt`, `qtc` and `st`.

    `events` names tables of events, as `--events` does. `by`, "events" or "labels", chooses the rows that
    the result shows and saves as `hrv.csv`; `Result.hrv_by` gives either at any time.

    Without `refine` there is no second reading. That is quicker, and finds no P waves or heart block.

    A file that breaks off gives a warning, and the results of the part before.
    """
    pipeline = pipeline_for(model, rhythm_model, thresholds, hrv=hrv, waves=waves, refine=refine, by=by)
    tables = tuple(
        os.fspath(each) for each in ([events] if isinstance(events, str | os.PathLike) else events)
    )
    check_tables(tables)
    if start_s < 0 or (stop_s is not None and stop_s <= start_s):
        raise EcgError("start_s= must be from 0, and stop_s= later than it")
    extensions = (annotators,) if isinstance(annotators, str) else tuple(annotators)
    rate = None if fs is None else signals.checked_rate(fs)
    options = ReadOptions(
        lead_words(lead) or ALL_ECG,
        start_s,
        stop_s,
        extensions,
        rate,
        units and standard_units(units),
        events=tables,
    )
    if not isinstance(source, str | os.PathLike):
        return Result(pipeline(_from_memory(source, options)))
    recordings = find_recordings([source], options=options)
    first = next(recordings, None)
    if first is None or next(recordings, None):
        example = f", such as {first.name}" if first else ""
        raise EcgError(f"{source} is not one recording; give source= one at a time{example}")
    return Result(pipeline(open_recording(first, options), threads=first.is_stored))


def _from_memory(source: Any, options: ReadOptions) -> Iterator[Message]:
    if options.annotators:
        raise EcgError("annotators= needs a source that is a file")
    if frames.is_pandas(source):
        table = frames.read_frame(source, options.fs)
    else:
        leads = list(signals.as_leads(source, "source"))
        table = frames.Table(leads, signals.lead_names(len(leads)), signals.checked_rate(options.fs), None)
    chosen = choose_leads(
        table.names, options.leads, signals.NAME, samples=lambda at: Samples(table.fs, [table.leads[at]])
    )
    if not chosen:
        raise EcgError("lead= must choose at least one lead")
    opened = signals.open_arrays([table.leads[i] for i in chosen], table.fs, [table.names[i] for i in chosen])
    messages = assemble(signals.NAME, opened._replace(started=table.started), (), options)
    span_s, length_s = (options.start_s, options.stop_s), len(table.leads[0]) / table.fs
    return with_events(messages, options.events, span_s=span_s, length_s=length_s)
