"""Which steps of the analysis a record needs, and running each record through its own."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial
from itertools import dropwhile, islice
from typing import Any, NamedTuple

from ecgtools.analysis.feed import lacks_filter
from ecgtools.errors import CutShortError, EcgError
from ecgtools.stream.beat_blocks import BlockStream, in_blocks, takes_blocks
from ecgtools.stream.messages import Message
from ecgtools.stream.records import EMPTY_INPUT, Record, per_record_in_blocks

Stage = Callable[[Iterable[Message]], Iterator[Message]]

_NO_HEADER: Message = {"record": "", "fs": 1, "history": []}


class Step(NamedTuple):
    """One stage of the analysis, under the name that it leaves in the history."""

    name: str
    #: Gives the stage. To complete a record it is given that, and keeps the settings in its history.
    stage: Callable[[Record | None], Stage]
    #: A list of beats passes it by.
    needs_signal: bool = False
    #: A stream with episodes has had all the steps that a board runs. Any other step may still be missing.
    on_board: bool = False
    #: It describes the beats and episodes, and changes neither, so its new results replace its old ones.
    measures: bool = False
    #: It is run only if asked for, or to bring its earlier results up to date.
    optional: bool = False
    #: It holds the stream back for minutes, so a live record passes it by.
    looks_ahead: bool = False


def possible(steps: list[Step], record: Record, may_be_live: bool = False) -> list[Step]:
    """A stream that was saved from a port still says that it is live, so that alone does not tell."""
    if may_be_live and record.header.get("live"):
        steps = [step for step in steps if not step.looks_ahead]
    is_list_of_beats = record.header.get("leads") == [] and bool(record.header["history"])
    return [step for step in steps if not (step.needs_signal and is_list_of_beats)]


def lacking(steps: list[Step], record: Record, again: Collection[str]) -> list[Step]:
    """The first step that a record has not had, or that is named in `again`, and all after it."""

    def is_done(step: Step) -> bool:
        if step.on_board and record.steps("rhythm"):
            return True
        if step.name == "filter":  # the stages after ecg-peaks filter for themselves if they must
            return bool(record.steps("peaks")) or not lacks_filter(record)
        return bool(record.steps(step.name))

    wanted = [step for step in possible(steps, record) if not step.optional or record.steps(step.name)]
    return list(dropwhile(lambda step: is_done(step) and step.name not in again, wanted))


class Plan(NamedTuple):
    steps: list[Step]
    #: The record that they complete, if they do not start afresh.
    record: Record | None

    def run(self, messages: Iterable[Message]) -> Iterable[Message]:
        if self.record:
            stale = [entry for step in self.steps if step.measures for entry in self.record.steps(step.name)]
            messages = per_record_in_blocks(messages, partial(_without_entries, stale))
        for step in self.steps:
            messages = step.stage(self.record)(messages)
        return messages


def _without_entries(stale: list[Any], record: Record) -> Iterator[Message]:
    yield {**record.header, "history": [entry for entry in record.header["history"] if entry not in stale]}
    yield from record


@takes_blocks
def by_plan(messages: Iterable[Message], plan_for: Callable[[Record], Plan]) -> Iterator[Message]:
    """Send each run of records with one plan through its stages. One that is cut short costs no other."""
    rest, cut_short = iter(messages), None
    if not (upcoming := list(islice(rest, 1))):
        raise EcgError(EMPTY_INPUT)

    def plan_of(first: Message) -> Plan:
        # Without a header, the first stage says what is wrong.
        return plan_for(Record(first if first["type"] == "header" else _NO_HEADER, iter(())))

    def run(plan: Plan) -> Iterator[Message]:
        yield upcoming.pop()
        for message in rest:
            if message["type"] == "header" and plan_of(message) != plan:
                upcoming.append(message)
                return
            yield message

    while upcoming:
        plan = plan_of(upcoming[0])
        try:
            yield from in_blocks(plan.run(BlockStream(run(plan))))
        except CutShortError as error:
            cut_short = error
    if cut_short:
        raise cut_short
