"""What is known of a strip, real or composed. Times are in seconds, and NaN stands for unknown."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntFlag
from math import nan
from typing import NamedTuple


class Origin(IntFlag):
    """Where a beat may have come from. A beat in AF or flutter is atrial."""

    SINUS = 1
    ATRIAL = 2
    JUNCTIONAL = 4
    VENTRICULAR = 8
    SUPRAVENTRICULAR = SINUS | ATRIAL | JUNCTIONAL
    ANY = SUPRAVENTRICULAR | VENTRICULAR


class Atria(IntFlag):
    """What the atria may be doing."""

    ORGANISED = 1
    FIBRILLATION = 2
    FLUTTER = 4
    ANY = ORGANISED | FIBRILLATION | FLUTTER


class PWave(NamedTuple):
    t: float
    blocked: bool = False
    ectopic: float = 0.0
    #: In QRS heights, in the lead at hand.
    size: float = nan


class Beat(NamedTuple):
    t: float
    origin: Origin = Origin.ANY
    paced: float = nan
    bundle_block: float = nan
    preexcited: float = nan
    pr: float = nan
    qrs: float = nan
    qt: float = nan
    #: Whether a cardiologist called the PR interval long.
    long_pr: float = nan


@dataclass
class Truth:
    beats: list[Beat] = field(default_factory=list)
    p_waves: list[PWave] = field(default_factory=list)
    #: The spans in which every P wave is listed.
    p_known: list[tuple[float, float]] = field(default_factory=list)
    atria: list[tuple[float, float, Atria]] = field(default_factory=list)
    #: Spans whose P waves may not be listed, but in which no sinus one is blocked.
    no_block: list[tuple[float, float]] = field(default_factory=list)
    #: The spans of composed AF and flutter, each with the height of its waves.
    wave_sizes: list[tuple[float, float, float]] = field(default_factory=list)
    #: Whether every beat is listed, and nothing else.
    beats_known: bool = True
    is_composed: bool = False
