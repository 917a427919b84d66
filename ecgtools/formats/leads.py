"""Choose leads by name or number, and tell an ECG from a file's other signals."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

from ecgtools.errors import EcgError, note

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

_LEAD = r"(i{1,3}|av[rlf]|v[1-9]r?|ml\s?(i{1,3}|[1-6])|mcl[1-6]?|c[mcs][1-6]|d(i{1,3}|[1-3]))"
_ECG = rf"(?<![a-z])(e[ck]g|[эе]кг)|心电|心電|심전도|cardiogra|[ck]ardiogra|^((lead|mod\.?)[ _-]?)?{_LEAD}$"
_OTHER = (
    r"(?<![a-z])(e[emo]g|eda|gsr|resp|pleth|ppg|abp|art|bp|cvp|pap|icp|s[ap]o2|co2|temp|acc|gyr"
    r"|flow|hr|pulse|status|marker|event)"
)
_MAX_NAMES_SHOWN = 16


def is_ecg_name(name: str) -> bool:
    """Whether a signal's name says that it is an ECG lead."""
    return re.search(_ECG, name.strip().lower()) is not None


def is_other_signal(name: str) -> bool:
    """Whether a signal's name says that it is something else, such as a pulse wave."""
    return re.search(_OTHER, name.lower()) is not None


def ecg_indices(names: Sequence[str]) -> list[int]:
    """The signals that are ECG leads. If any is named as one, a signal with an unknown name is not."""
    # Bedside monitors call their one chest lead V.
    named = [index for index, name in enumerate(names) if is_ecg_name(name) or name.strip() == "V"]
    plain = [index for index in named or range(len(names)) if not is_other_signal(names[index])]
    return plain or named


def standard_units(units: str) -> str:
    """The usual spelling of a voltage unit; other units are returned as they are."""
    word = units.strip().lower().replace("µ", "u").replace("μ", "u")
    word = re.sub(r"volt(s|ios?)?$", "v", word)
    word = re.sub(r"^mi[ck]ro", "u", re.sub(r"^mill?i", "m", word))
    spellings = {"v": "V", "mv": "mV", "uv": "uV", "nv": "nV", "мв": "mV", "мкв": "uV"}
    return spellings.get(word, units.strip())


def standard_lead(name: str, is_ecg: bool = False) -> str:
    """`Lead AVR` as `aVR`. Another name stays, but says ECG if the format knows that it is one."""
    if match := re.fullmatch(r"(?i)(?:lead[ _])?(i{1,3}|av[rlf]|v[1-9]r?)(?: \(\w+\))?", name.strip()):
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
        for index, name in enumerate(names):
            alike = is_ecg_name(name) if is_ecg_name(names[default]) else not re.search(_OTHER, name.lower())
            if alike and not dead(index):
                note(f"{place}: lead {names[default]!r} is flat or missing; using {name!r} (see --lead)")
                return index
    return default


def choose_leads(
    names: Sequence[str], wanted: Sequence[str], place: str, rates: Sequence[float] | None = None
) -> list[int]:
    """Indices of the `wanted` leads among `names`. A stream has one rate, so they must share it."""
    if list(wanted) == ["none"] or (not names and tuple(wanted) in ((), ALL_ECG)):
        return []
    if not wanted:
        return [_first_ecg(names, place)]
    rates = rates or [1.0] * len(names)
    if list(wanted) == ["all"]:
        return _all_at_one_rate(names, rates, place)
    if tuple(wanted) == ALL_ECG:
        ecg = ecg_indices(names) or [_first_ecg(names, place)]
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
    shown = [f"{index} or {name!r}" for index, name in enumerate(names[:_MAX_NAMES_SHOWN])]
    more = ", ..." if len(names) > _MAX_NAMES_SHOWN else ""
    return ", ".join(shown) + more if names else "nothing here, as there are no signals"


def _first_ecg(names: Sequence[str], place: str) -> int:
    for index, name in enumerate(names):
        if is_ecg_name(name):
            return index
    for index, name in enumerate(names):
        if not is_other_signal(name):
            if index > 0:
                note(f"{place}: no signal is named as an ECG; using {name!r} (see --lead)")
            return index
    raise EcgError(f"{place}: no signal is an ECG by its name; --lead takes {describe_choices(names)}")


def _all_at_one_rate(names: Sequence[str], rates: Sequence[float], place: str) -> list[int]:
    if not names:
        return []
    rate = next((r for name, r in zip(names, rates, strict=True) if is_ecg_name(name)), rates[0])
    others = [name for name, r in zip(names, rates, strict=True) if r != rate]
    if others:
        note(f"{place}: left out {', '.join(others)}, which are not at {rate:g} Hz")
    return [index for index, r in enumerate(rates) if r == rate]
