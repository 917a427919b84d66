"""Apply a recording's corrections to its stream, after ecg-rhythm."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from pathlib import Path

from ecgtools.analysis.corrections.corrected import Corrected
from ecgtools.analysis.corrections.held import HeldRecord
from ecgtools.analysis.corrections.journal import Journal
from ecgtools.analysis.corrections.places import files_digest
from ecgtools.errors import EcgError, note, warn
from ecgtools.formats.recording import Recording
from ecgtools.stream.messages import Message, with_history
from ecgtools.stream.records import Record, per_record


def apply_corrections(
    messages: Iterable[Message], recording: Recording, place: Callable[[int], Path], *, strict: bool = True
) -> Iterator[Message]:
    """`place` gives the file for each record of `recording`, by its number from 0. It need not exist.

    A record that has one is held in temporary files until it ends. A file that is damaged, or another
    recording's, is an error; or without `strict`, a warning.
    """
    numbers = count()

    def stage(record: Record) -> Iterator[Message]:
        path = place(number := next(numbers))
        if not path.exists():
            yield record.header
            yield from record
            return
        held = HeldRecord(record)
        try:
            done = Journal(path, held.identity(files_digest(recording), number)).done
            if not done:
                note(f"{path} holds no corrections")
        except EcgError as error:
            if strict:
                raise record.error or error from None
            warn(f"no corrections were applied: {error}")
            done = ()
        corrected = Corrected(held, done)
        if unmatched := done and corrected.summary["corrections"]["beats"]["unmatched"]:
            warn(f"{record.name}: {unmatched:,} of the beats that a person labelled are no longer found")
        yield with_history(record.header, "review", edits=len(done)) if done else record.header
        yield from corrected.body()
        record.summary = corrected.summary.copy()

    return per_record(messages, stage)
