"""Label beats or windows with a model, which does its own cutting in the C core."""

import os
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from ecgtools.analysis.feed import Feed, check_signal, lacks_filter
from ecgtools.analysis.filtering import MIN_FS_HZ
from ecgtools.analysis.labelling import Labeller
from ecgtools.analysis.leads import LeadFeed, leads_used
from ecgtools.analysis.species import check_human
from ecgtools.errors import warn
from ecgtools.models import classifier
from ecgtools.models.cuts import CUTS
from ecgtools.models.model import Model, load
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.messages import Message, with_history
from ecgtools.stream.records import Record, per_record_in_blocks

DEFAULT_MODEL = "beat"

# Beyond these, filtering takes away the P and T waves or the QRS's edges, which the models read.
HIGHEST_HIGHPASS_HZ = 2
LOWEST_LOWPASS_HZ = 20
LOWEST_FS_HZ = 100


def classify(
    messages: Iterable[Message], model: Model | str | os.PathLike[str] = DEFAULT_MODEL
) -> Iterator[Message]:
    """Add `label` and `p` to each beat, or add `window` messages.

    Beats are labelled from the leads that they were found in, and windows from the first of those.

    `model` is a shipped model's name, a file or a Model. If the history shows no baseline removal, the model
    sees the signal through the default filter.
    """
    chosen = model if isinstance(model, Model) else load(model)
    blob = classifier.pack(chosen)
    warned: set[str] = set()
    tuned = (
        {"tuned": True}
        if "start" in chosen.meta.get("training", {}) and chosen.meta["input"] == CUTS["beat"]
        else {}
    )

    def stage(record: Record) -> Iterator[Message]:
        check_human(record, f"model {chosen.name}")
        check_signal(record)
        for harm in _harms(record):
            if harm not in warned:
                warn(f"{record.name}: model {chosen.name} cannot work well with {harm}")
                warned.add(harm)
        yield with_history(record.header, "classify", model=chosen.name, **tuned)
        yield from _label(record, chosen, blob)

    return per_record_in_blocks(messages, stage)


def _label(record: Record, model: Model, blob: bytes) -> Iterator[Message]:
    labeller = Labeller(model, record.name, record.fs)
    leads = leads_used(record)[: 1 if labeller.is_window else None]
    state = classifier.new_classifier(blob, record.fs, LeadFeed(record, prefilter=False, leads=leads).count)
    feed = partial(Feed, record, state, prefilter=lacks_filter(record), leads=leads)

    def finish_windows(_: None, results: list[classifier.Output]) -> list[Message]:
        return [labeller.window(result, record.start) for result in results]

    def finish_beats(beats: BeatBlock, results: list[classifier.Output]) -> tuple[Message]:
        return (beats.with_columns(labeller.columns(results), copy=False),)

    if labeller.is_window:
        yield from feed(finish_windows).windows(record)
        if record.end is not None and not labeller.total:
            cut = model.meta["input"]
            needed_s = cut["length"] / cut["fs"]
            warn(f"{record.name} is shorter than the {needed_s:.1f} s that model {model.name} needs")
    else:
        yield from feed(finish_beats).beats(record.with_beats())
    record.summary.update(labeller.summary())


def _harms(record: Record) -> Iterator[str]:
    """What has been done to the signal that a model was not trained for, each with its remedy."""
    remedy = "use ecg-filter with its defaults"
    # ecg-peaks has noted a low rate that the recording came with.
    rates = [LOWEST_FS_HZ if record.fs >= MIN_FS_HZ else record.fs]
    for step in record.steps("filter"):
        highpass, lowpass = _hertz(step.get("highpass")), _hertz(step.get("lowpass"))
        rates.append(_hertz(step.get("resample")) or LOWEST_FS_HZ)
        if step.get("preset") == "qrs":
            yield f"--preset qrs, which removes the P and T waves; {remedy}"
        elif highpass > HIGHEST_HIGHPASS_HZ:
            yield f"a high-pass at {highpass:g} Hz; stay at or below {HIGHEST_HIGHPASS_HZ} Hz, or {remedy}"
        elif 0 < lowpass < LOWEST_LOWPASS_HZ:
            yield f"a low-pass at {lowpass:g} Hz; stay at or above {LOWEST_LOWPASS_HZ} Hz, or {remedy}"
    if min(rates) < LOWEST_FS_HZ:
        yield f"a rate of {min(rates):g} Hz; record and resample at {LOWEST_FS_HZ} Hz or more"


def _hertz(setting: Any) -> float:
    return setting if isinstance(setting, int | float) else 0
