"""One run over many recordings: find what is new, have it screened, and write the overview."""

import os
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from ecgtools.analysis.corrections import places
from ecgtools.batch import changes, folder
from ecgtools.batch.job import HRV_ROWS, Job, Outcome, Settings, failed, pending
from ecgtools.batch.state import Entry, State, open_state
from ecgtools.batch.urgency import alerts_in, priority
from ecgtools.errors import EcgError, as_fault_of, warn
from ecgtools.files import atomic_path
from ecgtools.formats.recording import Recording
from ecgtools.formats.text.tidy_tables import whole_row, write_hrv_table
from ecgtools.sources import physionet
from ecgtools.sources.catalog import DEMO, find_recordings
from ecgtools.sources.events import event_files
from ecgtools.sources.unread import UnreadFiles
from ecgtools.stream.messages import Message
from ecgtools.views.summary_table import write_table

#: A file must have been left alone for this long before it is read.
SETTLE_S = 2.0

Runner = Callable[[Iterable[Job]], Generator[tuple[Job, Outcome], None, None]]


class Request(NamedTuple):
    """What to do with the recordings, as the options of ecg-screen say it."""

    output: Path
    settings: Settings = Settings()
    report: bool = False
    alerts: tuple[str, ...] = ()
    #: Announce unchanged recordings too, and alert on them again.
    announce_all: bool = False
    settle_s: float = SETTLE_S


class ScreeningCounts(NamedTuple):
    failures: int
    alerts: int


Result = ScreeningCounts  # its released name


def screen(
    sources: Iterable[str], request: Request, runner: Runner, announce: Callable[[Message], None]
) -> ScreeningCounts:
    """Screen what is new or changed, passing each recording's `summary` or `error` to `announce`."""
    recipe = request.settings.recipe()
    request = request._replace(output=request.output.resolve())
    with folder.claimed(request.output), open_state(request.output / folder.PRIVATE) as state:
        run = _Run(request, recipe, state, announce)
        recordings = find_recordings(sources, run.pass_over, request.settings.read_options())
        try:
            with closing(runner(run.jobs(recordings))) as outcomes:
                for job, outcome in outcomes:
                    run.record(job, outcome)
        finally:
            state.commit()
        return run.finish()


class _Run:
    def __init__(
        self, request: Request, recipe: str, state: State, announce: Callable[[Message], None]
    ) -> None:
        self._request, self._recipe, self._state, self._announce = request, recipe, state, announce
        self._folder = request.output
        self._seen: set[str] = set()
        self._passed_over: dict[str, str] = {}
        self._announced: list[str] = []
        self._failures = self._alerts = 0

    def jobs(self, recordings: Iterable[Recording]) -> Iterator[Job]:
        """The recordings that need work. Fresh files wait until last, to see if they are still growing."""
        fresh: deque[tuple[Recording, changes.Stamp, float]] = deque()
        for recording in map(_portable, recordings):
            source = folder.source_of(recording)
            if source in self._seen or folder.is_output(self._folder, source):
                continue
            self._seen.add(source)
            stamp = changes.stamp_of(recording)
            known = self._up_to_date(recording, self._corrections(recording)[1])
            if recording.error:
                self._store(recording, "", failed(recording, recording.error))
            elif known and known.stamp == stamp.text:
                self._recall(known)
            elif (wait_s := self._request.settle_s - max(stamp.age_s(), 0)) > 0:
                fresh.append((recording, stamp, time.monotonic() + wait_s))
            else:
                yield from self._job(recording, stamp)
        while fresh:
            recording, stamp, due = fresh.popleft()
            time.sleep(max(due - time.monotonic(), 0))
            if changes.stamp_of(recording) == stamp:
                yield from self._job(recording, stamp)
            else:
                self._store(recording, "", pending(recording))

    def pass_over(self, path: str, reason: str) -> None:
        source = folder.source_of(Recording("", os.path.abspath(path)))
        if not folder.is_output(self._folder, source):
            self._passed_over[source] = reason

    def record(self, job: Job, outcome: Outcome) -> None:
        known = self._state.get(folder.source_of(job.recording))
        if outcome.message is None and known:
            entry = known._replace(stamp=job.stamp, recipe=self._recipe + job.corrections_digest)
            self._state.put(entry)
            self._recall(entry)
        else:
            self._store(job.recording, job.stamp, outcome, job.corrections_digest, job.report)
        self._state.commit(if_due=True)

    def finish(self) -> ScreeningCounts:
        # A failure is listed for as long as its file is there to be mended.
        for source in [each.source for each in self._state.by_urgency() if each.message["type"] == "error"]:
            if source not in self._seen and not os.path.exists(source):
                self._state.remove(source)
        for name, write in (
            (folder.SUMMARY, self._write_table),
            (folder.HRV, self._write_hrv),
            (folder.INDEX, self._write_index),
            (folder.PASSED_OVER, self._tell_of_passed_over),
        ):
            try:
                with as_fault_of(self._folder / name):
                    write(self._folder / name)
            except EcgError as error:
                warn(str(error))
                self._failures += 1
        # Only now has the caller been told. Exit status 1 hides an alert, which then stays due.
        for source in self._announced:
            if entry := self._state.get(source):
                raised = [] if self._failures else alerts_in(entry.message, self._request.alerts)
                self._state.put(entry._replace(delivered=True, alerted=(*{*entry.alerted, *raised},)))
        self._state.commit()
        return ScreeningCounts(self._failures, self._alerts)

    def _write_table(self, path: Path) -> None:
        if folder.is_foreign(path):
            raise EcgError(f"{path} is not ecg-screen's table, so it is kept; give -o another folder")
        write_table(self._rows(), path)

    def _write_hrv(self, path: Path) -> None:
        if self._request.settings.by:
            if folder.is_foreign(path):
                raise EcgError(f"{path} is not ecg-screen's table, so it is kept; give -o another folder")
            summaries = sorted(
                (entry.message for entry in self._state.by_urgency()), key=itemgetter("record")
            )
            rows = [row for each in summaries for row in each.get(HRV_ROWS) or whole_row(each)]
            with atomic_path(path) as temporary, temporary.open("wb") as file:
                write_hrv_table(rows, file)

    def _write_index(self, path: Path) -> None:
        if self._request.report or (path.exists() and not folder.is_foreign(path)):
            from ecgtools.views.report.index import write_index

            write_index(self._rows(), path)

    def _tell_of_passed_over(self, log: Path) -> None:
        """Once for each new file, since cron would mail it every night."""
        new, unread = folder.list_passed_over(log, self._passed_over), UnreadFiles()
        for path in sorted(self._passed_over if self._request.announce_all else new):
            unread.add(path, self._passed_over[path])
        unread.tell(listed_in=log)

    def _corrections(self, recording: Recording) -> tuple[Path | None, str]:
        """The recording's file of corrections, if any, and a hash of it and of its tables of events."""
        given = self._request.settings.corrections
        path = (
            places.within(given, recording)
            if given
            else places.usual(recording, self._folder / places.SCREENED)
        )
        found = path if os.path.isfile(path) else None
        files = (*filter(None, [found]), *event_files(recording, self._request.settings.reading))
        return found, changes.digest_of(changes.Stamp(files, "", 0)) if files else ""

    def _up_to_date(self, recording: Recording, corrections_digest: str) -> Entry | None:
        """The recording's entry, if its outputs are there and were made as this run would make them."""
        entry = self._state.get(folder.source_of(recording))
        if entry is None or entry.recipe != self._recipe + corrections_digest:
            return None
        suffixes = [folder.EVENTS_SUFFIX] + [folder.PAGE_SUFFIX] * (self._request.report or entry.has_page)
        return entry if all((self._folder / (entry.stem + end)).is_file() for end in suffixes) else None

    def _job(self, recording: Recording, stamp: changes.Stamp) -> Iterator[Job]:
        if changes.open_for_writing(stamp):
            self._store(recording, "", pending(recording))
            return
        corrections, corrections_digest = self._corrections(recording)
        known = self._up_to_date(recording, corrections_digest)
        stems = [folder.stem_of(recording)]
        if earlier := self._state.get(folder.source_of(recording)):
            stems.append(earlier.stem)
            # If this run is killed, the outputs may be the old ones or the new.
            self._state.put(earlier._replace(recipe=""))
            self._state.commit()
        request, mirror = self._request, physionet.mirror()
        # A report that is there is kept up to date, with or without --report.
        had_page = any((self._folder / (stem + folder.PAGE_SUFFIX)).exists() for stem in stems)
        yield Job(
            recording,
            self._folder,
            request.settings,
            self._recipe,
            request.report or had_page,
            stamp.text,
            known.digest if known else "",
            mirror if "://" in mirror else os.path.abspath(mirror),
            corrections,
            corrections_digest,
        )

    def _store(
        self,
        recording: Recording,
        stamp: str,
        outcome: Outcome,
        corrections_digest: str = "",
        report: bool = False,
    ) -> None:
        assert outcome.message is not None
        source, stem, kind = folder.source_of(recording), folder.stem_of(recording), outcome.message["type"]
        earlier = self._state.get(source)
        done, unwritten = kind == "summary", outcome.message.get("unwritten", {})
        if earlier and earlier.stem != stem and done and not unwritten:
            folder.remove_outputs(self._folder, earlier.stem)
        # Like any failure, one that was cut short or lacks a file is tried again by each run.
        failure = kind == "error" or "cut_short" in outcome.message or bool(unwritten)
        recipe = self._recipe + corrections_digest if done and not failure else ""
        entry = Entry(source, stem, stamp, outcome.digest, recipe, outcome.message)
        entry = entry._replace(has_page=done and report and "page" not in unwritten)
        # Whoever has corrected a recording needs no second alert for what was raised before.
        reviewed = earlier and earlier.digest == entry.digest and "corrections" in entry.message
        if earlier and done and (reviewed or _findings(earlier) == _findings(entry)):
            entry = entry._replace(alerted=earlier.alerted)
        if kind == "pending":
            self._state.remove(source)
        else:
            self._state.put(entry)
        self._failures += failure
        self._tell(entry)

    def _recall(self, entry: Entry) -> None:
        """An unchanged recording is announced only if something about it has not reached the caller."""
        if self._request.announce_all or not entry.delivered or self._due_alerts(entry):
            self._tell(entry)

    def _due_alerts(self, entry: Entry) -> list[str]:
        alerts = alerts_in(entry.message, self._request.alerts)
        return alerts if self._request.announce_all or set(alerts) - set(entry.alerted) else []

    def _tell(self, entry: Entry) -> None:
        alerts = self._due_alerts(entry)
        self._alerts += bool(alerts)
        self._announced.append(entry.source)
        self._announce({**_row(entry), **({"alert": alerts} if alerts else {})})

    def _rows(self) -> Iterator[Message]:
        return map(_row, self._state.by_urgency())


def _findings(entry: Entry) -> Message:
    """What an alert rests on. A line added to a diary changes none of it."""
    return {key: value for key, value in entry.message.items() if key not in (HRV_ROWS, "notes")}


def _row(entry: Entry) -> Message:
    """The entry's message, with where the recording came from and where its outputs are."""
    row = {**entry.message, "source": entry.source.encode(errors="backslashreplace").decode()}
    row.pop(HRV_ROWS, None)
    if row["type"] == "summary":
        row["priority"] = priority(row)
        row["events"] = None if "events" in row.get("unwritten", ()) else entry.stem + folder.EVENTS_SUFFIX
        row["page"] = entry.stem + folder.PAGE_SUFFIX if entry.has_page else None
    return row


def _portable(recording: Recording) -> Recording:
    """The recording as a worker in another current folder can find it."""
    if recording.database or recording.path == DEMO:
        return recording
    return recording._replace(path=os.path.join(os.getcwd(), recording.path))
