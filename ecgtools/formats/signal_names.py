"""What a channel's name says: that it is an ECG lead, that it is something else, or nothing."""

from __future__ import annotations

import re
from collections.abc import Sequence

_LEAD = r"(i{1,3}|av[rlf]|v[1-9]r?|ml\s?(i{1,3}|[1-6])|mcl[1-6]?|c[cms][1-7]|d(i{1,3}|[1-3]))"
_ECG = rf"(?<![a-z])(e[ck]g|[эе]кг)|心电|心電|심전도|cardiogra|[ck]ardiogra|^((lead|mod\.?)[ _-]?)?{_LEAD}$"
_BRAIN = r"(?<![a-z])([is]?eeg|ecog|meg(?![a-z]))"
_OTHER = (
    rf"{_BRAIN}|(?<![a-z])(emg|[hv]?eog|eda|gsr|resp|pleth|ppg|abp|art|bp|cvp|pap|icp|s[ap]o2|co2|temp|acc"
    r"|gyr|flow|hr|pulse|status|marker|event|heart.?rate|breath|airflow|snor|pressure|trigger|digital input"
    r"|(rsp|skt|scl|scr|bvp|n?ibp|trig|stim?|audio|voice|sound)(?![a-z]))"
)
#: Words with which recorders number their inputs, or that may head any signal of the heart.
_NEUTRAL = re.compile(
    r"[a-z]|ch|chan|channel|[kc]anal|sig|signal|lead|col|column|row|record|analog|input|in|ai|adc|dc|aux|exg"
    r"|ext|bip|bipolar|misc|bio|pol|raw|data|value|sample|sensor|voltage|[mun]v|noise|ref|cardiac|heart"
)
# The 10-10 system. A name such as F3 or C4 has other uses, and so counts only in some company.
_SITE = r"(?:(?:fp|af|f[ct]|cp|tp|po|[fcpotin])(?:z|10|[1-9])|[am][12])h?"
_SURE_SITE = re.compile(rf"(?=fp|af|f[ct]|cp|tp|po|.z){_SITE}(?![a-z0-9])|{_SITE} ?[-:/_] ?(?:{_SITE}|ref)\b")
_NUMBERED = re.compile(r"([a-z])0*([1-9][0-9]{0,2})")
_MOST_INPUTS = 16


def is_ecg_name(name: str) -> bool:
    """Whether a signal's name says that it is an ECG lead."""
    return re.search(_ECG, name.strip().lower()) is not None


def is_other_signal(name: str) -> bool:
    """Whether a signal's name says that it is something else, such as a pulse wave."""
    return re.search(_OTHER, name.lower()) is not None


def is_neutral(name: str) -> bool:
    """Whether a name, such as `ch2` or `EXG1`, says nothing of what was recorded."""
    return all(_NEUTRAL.fullmatch(word) for word in re.findall(r"[^\W\d_]+", name.lower()))


def named_ecg(names: Sequence[str]) -> list[int]:
    """The signals that are ECG leads by their names. `ECG HR` is one only for want of a better."""
    electrodes = brain_electrodes(names)
    # Bedside monitors call their one chest lead V.
    named = [
        index
        for index, name in enumerate(names)
        if (is_ecg_name(name) or name.strip() == "V") and index not in electrodes
    ]
    return [index for index in named if not is_other_signal(names[index])] or named


def unidentified(names: Sequence[str]) -> list[int]:
    """The signals that could be an ECG, though not named so. In an EEG, those are its spare inputs."""
    electrodes = brain_electrodes(names)
    return [
        index
        for index, name in enumerate(names)
        if not (index in electrodes or is_other_signal(name)) and (is_neutral(name) or not electrodes)
    ]


def is_eeg(names: Sequence[str]) -> bool:
    """Whether the signals are an EEG's, by their names, or by being more than an ECG recorder has inputs."""
    return bool(brain_electrodes(names)) or len(unidentified(names)) > _MOST_INPUTS


def brain_electrodes(names: Sequence[str]) -> set[int]:
    """The signals that are from the head. D1 is a limb lead in French, but an electrode beside A1 or D4."""
    plain = [name.strip(" .").lower() for name in names]
    numbered = {at: found for at, name in enumerate(plain) if (found := _NUMBERED.fullmatch(name))}
    series: dict[str, set[int]] = {}
    for found in numbered.values():
        series.setdefault(found[1], set()).add(int(found[2]))
    sure = {
        at
        for at, name in enumerate(plain)
        if (re.search(_BRAIN, name) or _SURE_SITE.match(name)) and not is_ecg_name(name)
    }
    has_sites = bool(sure) or any({3, 4} <= series.get(x, set()) and 1 not in series[x] for x in "fcp")
    letters = {letter for letter, numbers in series.items() if max(numbers) > _MOST_INPUTS}
    # BioSemi's caps have rows A to H.
    rows = {letter for letter in series if letter in "abcdefgh"}
    is_cap = len(rows) > 1 or max(series.get("d", [0])) > 3 or has_sites
    if "d" in rows and is_cap and not any(re.fullmatch("av[rlf]", name) for name in plain):
        letters |= rows
    return (
        sure
        | {at for at, found in numbered.items() if found[1] in letters}
        | {at for at, name in enumerate(plain) if has_sites and re.fullmatch(_SITE, name)}
    )
