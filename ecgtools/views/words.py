"""The names, colours and ways of writing a time that all views share."""

import re
from collections.abc import Collection
from typing import NamedTuple

from ecgtools.errors import printable
from ecgtools.sources.names import RECORD_FIELD as RECORD_FIELD
from ecgtools.stream.episode_kinds import KINDS, Colour, Hrv, kind_of


class Look(NamedTuple):
    """How one kind of beat or episode is shown."""

    name: str
    colour: str


class Heading(NamedTuple):
    """The user's own words at the head of a report."""

    subject: str = ""
    note: str = ""


NO_HEADING = Heading()

# Colours are told apart with red-green colour blindness too, and never carry meaning alone.
RED, BLUE, PURPLE, AMBER, TEAL, GREY = (
    "#c8102e",
    "#0a66b7",
    "#7a3db8",
    "#b36200",
    "#0b7d72",
    "#69717a",
)

DARK_RED = "#7d0a1e"

NORMAL = "N"
UNLABELLED = ""

BEAT_LOOKS = {
    NORMAL: Look("Normal", "#39424c"),
    UNLABELLED: Look("Beat", "#39424c"),
    "S": Look("Supraventricular", BLUE),
    "V": Look("Ventricular", RED),
    "F": Look("Fusion", PURPLE),
    "Q": Look("Paced or unknown", TEAL),
    "abnormal": Look("Abnormal", AMBER),
    "premature": Look("Premature", AMBER),
}

_COLOURS: dict[Colour, str] = {
    "dark-red": DARK_RED,
    "red": RED,
    "amber": AMBER,
    "purple": PURPLE,
    "blue": BLUE,
    "teal": TEAL,
    "grey": GREY,
}

SPAN_LOOKS = {label: Look(kind.name, _COLOURS[kind.colour]) for label, kind in KINDS.items()}
SPAN_LOOKS["af"] = Look("AF window", PURPLE)

PRIORITY_COLOURS = {"critical": DARK_RED, "high": RED, "low": AMBER, "none": GREY}

#: Episodes that are only a rate, and what they are called within one of OWN_RHYTHMS, which names the strip.
RATE_WORDS = {label: kind.rate_word for label, kind in KINDS.items() if kind.rate_word}
#: Where they overlap, a run of beats says more of a strip than a rhythm that lasts.
OWN_RHYTHMS = sorted(
    (label for label, kind in KINDS.items() if kind.is_rhythm),
    key=lambda label: KINDS[label].hrv is not Hrv.EXCLUDES_RUN,
)

#: Each field of `hrv` with its name, its unit and the decimals worth showing.
HRV_MEASURES = (
    ("mean_nn", "Mean NN", "ms", 0),
    ("sdnn", "SDNN", "ms", 1),
    ("rmssd", "RMSSD", "ms", 1),
    ("pnn50", "pNN50", "%", 1),
    ("sdann", "SDANN", "ms", 1),
    ("sdnn_index", "SDNN index", "ms", 1),
    ("triangular_index", "Triangular index", "", 1),
    ("vlf", "VLF power", "ms²", 0),
    ("lf", "LF power", "ms²", 0),
    ("hf", "HF power", "ms²", 0),
    ("lf_hf", "LF/HF", "", 2),
    ("lf_nu", "LF, normalized", "n.u.", 0),
    ("hf_nu", "HF, normalized", "n.u.", 0),
    ("sd1", "SD1", "ms", 1),
    ("sd2", "SD2", "ms", 1),
    ("sampen", "Sample entropy", "", 2),
    ("dfa_alpha1", "DFA α1", "", 2),
    ("dfa_alpha2", "DFA α2", "", 2),
    ("breathing_rate", "Breathing", "/min", 1),
)

#: Each measurement of ecg-waves with its name, the unit shown, the factor to that unit, and its format.
WAVE_MEASURES = (
    ("pr", "PR", "ms", 1000, ".0f"),
    ("qrs", "QRS", "ms", 1000, ".0f"),
    ("qt", "QT", "ms", 1000, ".0f"),
    ("qtc", "QTc", "ms", 1000, ".0f"),
    ("st", "ST", "mV", 1, "+z.2f"),
)

#: The name of each shaded part of a beat, the boundaries that it lies between, and its colour.
WAVE_BANDS = (
    ("P", "p_on", "p_off", TEAL),
    ("QRS", "qrs_on", "qrs_off", AMBER),
    ("ST-T", "qrs_off", "t_off", BLUE),
)

P_COLOUR, BLOCKED_P_COLOUR = TEAL, RED
EVENT_COLOUR = "#2f7d1e"

PICTURE_KINDS = ("auto", "strips", "overview", "tachogram", "poincare", "spikes")
MAX_NAME_CHARS = 100

DISCLAIMER = "Automatic analysis by a research tool. Not a medical device and not a diagnosis."


def shown(text: object, limit: int = 200) -> str:
    """Text from a stream, made safe for a terminal or an XML file and cut to `limit`."""
    safe = printable(str(text)[: limit + 1])
    return safe if len(safe) <= limit else safe[: limit - 1] + "…"


def file_name(record: str, taken: set[str]) -> str:
    """A record's name as part of a file's: it cannot leave the folder or repeat."""
    stem = name = re.sub(r"[^\w.-]+", "_", record)[:MAX_NAME_CHARS].strip(".-") or "record"
    copies = 1
    while name.casefold() in taken:
        copies += 1
        name = f"{stem}-{copies}"
    taken.add(name.casefold())
    return name


def beat_look(kind: str) -> Look:
    """The look of a beat; a label from a user's own model keeps its name."""
    return BEAT_LOOKS.get(kind) or Look(kind, AMBER)


def span_look(label: str) -> Look:
    """The look of an episode or window."""
    return SPAN_LOOKS.get(label) or Look(label, _COLOURS[kind_of(label).colour])


def episode_name(label: str, varieties: Collection[object] = ()) -> str:
    """The name of some episodes with one label, as exact as their varieties allow.

    >>> episode_name("AF", ["flutter"]), episode_name("AVB2", ["2:1", "mobitz1"]), episode_name("BBB")
    ('Atrial flutter', '2:1 AV block and Mobitz I AV block', 'Bundle branch block')
    """
    names = [name for word, name in kind_of(label).varieties if word in varieties]
    if not names or "" in varieties or (label == "SVT" and len(names) > 1):
        return span_look(label).name
    return " and ".join([names[0], *map(in_sentence, names[1:])])


def in_sentence(name: str) -> str:
    """A finding's name where it does not start a sentence."""
    return name if name.startswith("Mobitz") else name[:1].lower() + name[1:]


def clock(seconds: float) -> str:
    """Time from the start, as --from takes it.

    >>> clock(75.9), clock(90000)
    ('1:15', '25:00:00')
    """
    minutes, second = divmod(max(int(seconds + 1e-6), 0), 60)
    hour, minute = divmod(minutes, 60)
    return f"{hour}:{minute:02}:{second:02}" if hour else f"{minute}:{second:02}"


def length(seconds: float) -> str:
    """A duration in its two largest units.

    >>> length(3.21), length(30), length(1805.6), length(7 * 86400)
    ('3.2 s', '30 s', '30 min 6 s', '7 d')
    """
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    for large, small, small_s, ratio in (("d", "h", 3600, 24), ("h", "min", 60, 60)):
        if round(seconds / small_s * 60) >= ratio * 60:
            return _two_units(round(seconds / small_s), ratio, large, small)
    whole = round(seconds)
    return _two_units(whole, 60, "min", "s") if whole >= 60 else f"{whole} s"


def _two_units(count: int, ratio: int, large: str, small: str) -> str:
    whole, rest = divmod(count, ratio)
    return f"{whole} {large} {rest} {small}" if rest else f"{whole} {large}"


def percent(share: float) -> str:
    """A share that never rounds to nothing or to everything when it is neither.

    >>> percent(0), percent(0.0002), percent(0.125), percent(0.9999), percent(1)
    ('0 %', '<0.1 %', '12.5 %', '>99.9 %', '100 %')
    """
    if 0 < share < 0.0005:
        return "<0.1 %"
    if 0.9995 <= share < 1:
        return ">99.9 %"
    return f"{round(100 * share, 1):g} %"


def counted(count: int, noun: str) -> str:
    """A number with its noun, as in "1 beat" and "2,273 beats"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
