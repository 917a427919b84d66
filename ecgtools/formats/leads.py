"""Choose leads by name or number, and tell an ECG from a file's other signals."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

from ecgtools.errors import EcgError, NotARecordingError, note, warn
from ecgtools.formats.signal_names import is_ecg_name as is_ecg_name
from ecgtools.formats.signal_names import is_eeg, is_neutral, named_ecg, unidentified
from ecgtools.formats.signal_names import is_other_signal as is_other_signal

if TYPE_CHECKING:
    from ecgtools.formats.shape import Samples

MILLIVOLTS_PER_UNIT = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}

#: The choice of every signal that is an ECG lead, beside "all" and "none".
ALL_ECG = ("all-ecg",)

#: A lead that takes no more values than this is flat, but for its converter's flicker.
DEAD_LEVELS = 3
#: Words for a column or a field whose values tell recordings apart.
SUBJECT_KEY = "subject|subj|patient|participant|user|person|proband"
RECORDING_KEY = (
    f"{SUBJECT_KEY}|device|dev|recorder|sensor|node|serial|mac|address|recording|record|session|trial|id"
)

_MAX_NAMES_SHOWN = 32

#: Gives the samples of the signal with an index.
SamplesOf = Callable[[int], "Samples"]


def ecg_indices(names: Sequence[str]) -> list[int]:
    """The signals that are ECG leads. If any is named as one, a signal with an unknown name is not."""
    return named_ecg(names) or unidentified(names)


def standard_units(units: str) -> str:
    """The usual spelling of a voltage unit; other units are returned as they are."""
    word = units.strip().lower().replace("µ", "u").replace("μ", "u")
    word = re.sub(r"volt(s|ios?)?$", "v", word)
    word = re.sub(r"^mi[ck]ro", "u", re.sub(r"^mill?i", "m", word))
    spellings = {"v": "V", "mv": "mV", "uv": "uV", "nv": "nV", "мв": "mV", "мкв": "uV"}
    return spellings.get(word, units.strip())


def standard_lead(name: str, is_ecg: bool = False) -> str:
    """`Lead AVR` as `aVR`. Another name stays, but says ECG if the format knows that it is one."""
    standard = r"i{1,3}|av[rlf]|v[1-9]r?|mcl[1-6]?|c[cms][1-7]"
    if match := re.fullmatch(rf"(?i)(?:lead[ _])?({standard})(?: \(\w+\))?", name.strip()):
        return re.sub("^A", "a", match[1].upper())
    return f"ECG {name}".strip() if is_ecg and not is_ecg_name(name) else name


def is_dead(values: Any) -> bool:
    """Whether a numpy array of samples is flat or missing throughout."""
    import numpy as np

    present = values[np.isfinite(values)]
    return all(len(np.unique(part)) <= DEAD_LEVELS for part in (present[:1024], present))


def live_lead(names: Sequence[str], default: int, dead: Callable[[int], bool], place: str) -> int:
    """The `default` lead, or if that is dead the first ECG lead that is not."""
    if len(names) > 1 and dead(default):
        for index in ecg_indices(names):
            if not dead(index):
                own, other = names[default], names[index]
                note(f"{place}: lead {own!r} is flat or missing; using {other!r} (see --lead)")
                return index
    return default


def choose_leads(
    names: Sequence[str],
    wanted: Sequence[str],
    place: str,
    rates: Sequence[float] | None = None,
    samples: SamplesOf | None = None,
    others: Collection[int] = (),
) -> list[int]:
    """Indices of the `wanted` leads among `names`. A stream has one rate, so they must share it.

    `samples` lets the shape choose where the names do not. The file states that the `others` are no ECG.
    """
    if list(wanted) == ["none"] or (not names and tuple(wanted) in ((), ALL_ECG)):
        return []
    rates = rates or [1.0] * len(names)
    if list(wanted) == ["all"]:
        return _all_at_one_rate(names, rates, place)
    if tuple(wanted) in ((), ALL_ECG):
        ecg = _find_ecg(names, place, samples, others)
        if not wanted:
            return [next((index for index in ecg if is_ecg_name(names[index])), ecg[0])]
        return [ecg[at] for at in _all_at_one_rate([names[i] for i in ecg], [rates[i] for i in ecg], place)]
    chosen = [index for word in wanted for index in find_leads(names, word, place)]
    if len({rates[index] for index in chosen}) > 1:
        listed = ", ".join(f"{names[index]} at {rates[index]:g} Hz" for index in chosen)
        raise EcgError(f"{place}: the leads differ in rate ({listed}); fetch them one at a time")
    return chosen


def find_leads(names: Sequence[str], word: str, place: str) -> list[int]:
    """The leads that one --lead value means: a name, a number from 0, or a list of these."""
    for spell in (str, lambda text: text.strip().casefold()):
        spelled = [spell(name) for name in names]
        if spell(word) in spelled:
            return [spelled.index(spell(word))]
    if word.strip().isdecimal() and int(word) < len(names):
        return [int(word)]
    if "," in word:
        return [index for part in word.split(",") for index in find_leads(names, part, place)]
    # "II" finds "ECG II", and "ecg" finds "ecg [uV]".
    pattern = re.compile(rf"(?<![^\W_]){re.escape(word.strip())}(?![^\W_])", re.IGNORECASE)
    partial = [index for index, name in enumerate(names) if word.strip() and pattern.search(name)]
    if len(partial) == 1:
        return partial
    raise EcgError(f"{place}: no lead {word!r}; --lead takes {describe_choices(names)}")


def describe_choices(names: Sequence[str]) -> str:
    """The leads on offer, for a message."""
    shown = [f"{index} or {name!r}" for index, name in enumerate(names)]
    return abridged(shown) if names else "nothing here, as there are no signals"


def abridged(choices: list[str]) -> str:
    """A long list keeps its end too, where an EEG has its spare inputs."""
    half = _MAX_NAMES_SHOWN // 2
    return ", ".join(choices if len(choices) <= 2 * half else [*choices[:half], "...", *choices[-half:]])


def no_ecg(choices: str, place: str, by_shape: bool = False) -> NotARecordingError:
    """The refusal to guess among signals."""
    how = "by its name or its shape" if by_shape else "by its name"
    return NotARecordingError(f"{place}: found no ECG, as no signal is an ECG {how}; --lead takes {choices}")


def warn_of_doubt(place: str) -> None:
    warn(f"{place}: no signal is plainly the ECG, by its name or its shape; --lead chooses among them")


def _find_ecg(
    names: Sequence[str], place: str, samples: SamplesOf | None, others: Collection[int]
) -> list[int]:
    if len(names) == 1:
        return [0]
    if named := named_ecg(names):
        return named
    offered = [index for index in unidentified(names) if index not in others]
    # VF shows no heartbeats, so a neutral name is enough. Not so in an EEG, whose spare inputs pick up EEG.
    in_eeg = is_eeg(names)
    neutral = [] if in_eeg else [index for index in offered if is_neutral(names[index])]
    if not offered or (offered == neutral and len(neutral) == 1):
        found = neutral
    elif samples:
        found = _by_shape({index: samples(index) for index in offered}, neutral, in_eeg, place)
    else:
        found = [] if in_eeg else offered
    if not found:
        raise no_ecg(describe_choices(names), place, by_shape=bool(offered and samples))
    if found[0] > 0:
        note(f"{place}: no signal is named as an ECG; using {names[found[0]]!r} (see --lead)")
    return found


def _by_shape(signals: dict[int, Samples], neutral: list[int], in_eeg: bool, place: str) -> list[int]:
    from ecgtools.formats.shape import most_like_ecg

    found, is_sure = most_like_ecg(signals, neutral, in_eeg)
    if neutral and not is_sure:
        warn_of_doubt(place)
    return found or neutral


def _all_at_one_rate(names: Sequence[str], rates: Sequence[float], place: str) -> list[int]:
    if not names:
        return []
    rate = next((r for name, r in zip(names, rates, strict=True) if is_ecg_name(name)), rates[0])
    others = [name for name, r in zip(names, rates, strict=True) if r != rate]
    if others:
        note(f"{place}: left out {', '.join(others)}, which are not at {rate:g} Hz")
    return [index for index, r in enumerate(rates) if r == rate]
