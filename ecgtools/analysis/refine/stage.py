"""The refine stage."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ecgtools.analysis.feed import LATENESS_S
from ecgtools.analysis.filtering import check_analysis_rate
from ecgtools.analysis.refine import network
from ecgtools.analysis.refine.activity import check_activity, shipped_activity
from ecgtools.analysis.refine.activity_spans import ActivitySpans
from ecgtools.analysis.refine.backlog import Backlog
from ecgtools.analysis.refine.inputs import RATE_HZ
from ecgtools.analysis.refine.labeller import checked, labeller_in
from ecgtools.analysis.refine.labels import relabelling_of
from ecgtools.analysis.refine.reading import read_section
from ecgtools.analysis.refine.sections import MARGIN_TICKS, SECTION_TICKS, Section, Sections
from ecgtools.analysis.species import check_human
from ecgtools.errors import EcgError, warn
from ecgtools.models.model import Model, load
from ecgtools.stream.beat_blocks import BeatBlock, gathered
from ecgtools.stream.messages import Message, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

#: The longest that a message is held, beyond the length of a block of samples.
DELAY_S = (SECTION_TICKS + MARGIN_TICKS) / RATE_HZ + LATENESS_S
KEPT_BYTES = 16 << 20
HIGHEST_HIGHPASS_HZ, LOWEST_LOWPASS_HZ = 2, 15  # beyond these, a filter has taken the P waves


def refine(
    messages: Iterable[Message],
    model: Model | str | os.PathLike[str] | None = None,
    *,
    threads: bool = False,
    labeller: Model | str | os.PathLike[str] | None = None,
    relabel: bool | None = None,
    activity: Model | None = None,
) -> Iterator[Message]:
    """Read labelled beats a second time, with hindsight and up to four leads.

    Adds `p_wave` messages, and gives each beat `atria`, `origin`, `conduction` and `rough_qt`, from which
    `find_episodes` names heart block and the other rhythms. Earlier results are replaced. `model` replaces
    the shipped rhythm network.

    `activity` messages say where there is VT, VF, silence or no ECG, and `find_episodes` follows them. The
    argument of that name replaces the shipped network that finds them.

    Beats that the model `beat` has labelled are labelled again, and lost ones are recovered. `relabel` asks
    for that after any model, or after none. `labeller` replaces the shipped one, and may be a fine-tuned
    `beat`, which holds its own.

    It holds the stream back by up to 285 s. With `threads`, the rhythm network runs on another core, and that
    delay is doubled. The messages are the same.
    """
    chosen = model if isinstance(model, Model) else load(model) if model else network.shipped_model()
    network.check_model(chosen)
    # Once it has freed so large a block, glibc reuses the sections' memory, and maps no new pages.
    np.empty(KEPT_BYTES, np.uint8)
    given = labeller if isinstance(labeller, Model) else load(labeller) if labeller else None
    given = given and (labeller_in(given) or checked(given))
    judge = activity or shipped_activity()
    check_activity(judge)
    return per_record_in_blocks(messages, partial(_refine_record, chosen, given, judge, relabel, threads))


def _refine_record(
    model: Model, labeller: Model | None, activity: Model, relabel: bool | None, threads: bool, record: Record
) -> Iterator[Message]:
    check_human(record, "ecg-refine")
    if not record.header["leads"] or _has_lost_p_waves(record):
        yield record.header
        yield from record
        return
    check_analysis_rate(record.name, record.fs)
    how = relabelling_of(record, labeller, relabel)
    yield with_history(record.header, "refine", model=model.name, labeller=how and how.model.name)
    sections, runner, held = (
        Sections(record),
        network.Runner[Section](model, threads),
        Backlog(record, relabels=how is not None),
    )
    spans = ActivitySpans(activity, record.name)

    def read(ready: Iterable[Section], is_last: bool = False) -> Iterator[Message]:
        for section, raw in runner.results(((each, each.leads) for each in ready), is_last):
            yield from spans.of(section)
            yield from held.release(section, spans.distrusted(read_section(raw, section, how), section))
        yield from held.finish() if is_last else ()

    try:
        for message in gathered(record.with_beats(), record.header):
            if message["type"] in ("p_wave", "activity"):
                continue
            if type(message) is BeatBlock:
                sections.add_beats(message)
            elif message["type"] == "samples":
                sections.add_samples(message)
            held.messages.append(message)
            yield from read(sections.ready())
    except EcgError:
        yield from read(sections.finish(), is_last=True)  # what is held was good
        raise
    if record.end and not record.count and record.end.get("samples"):
        raise EcgError(f"{record.name}: the stream has no samples; use --only on the last stage alone")
    yield from read(sections.finish(), is_last=True)


def _has_lost_p_waves(record: Record) -> bool:
    def beyond(step: dict[str, Any]) -> bool:
        high, low = (
            each if isinstance(each := step.get(key), int | float) else 0 for key in ("highpass", "lowpass")
        )
        return bool(step.get("preset")) or high > HIGHEST_HIGHPASS_HZ or 0 < low < LOWEST_LOWPASS_HZ

    if lost := any(map(beyond, record.steps("filter"))):
        warn(f"{record.name}: its filter has removed the P waves, so it gets no second reading")
    return lost
