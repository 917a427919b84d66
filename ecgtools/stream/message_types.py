"""The fields of each type of message, for mypy. docs/stream.md gives their meanings.

A stream's messages are of any type, and may have fields that these do not name. The `is_` functions tell
mypy which one it has.
"""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NotRequired, TypedDict, TypeGuard

#: Any message. It is a plain dict, but to set a field takes one of the types below.
Message = Mapping[str, Any]
#: Some fields, on their way into a message.
Fields = dict[str, Any]


class Lead(TypedDict):
    name: str
    units: str
    gain: float
    baseline: float


class HeaderMessage(TypedDict):
    type: Literal["header"]
    version: int
    record: str
    fs: float
    leads: list[Lead]
    history: list[Any]
    synthetic: NotRequired[Any]
    live: NotRequired[bool]
    started: NotRequired[str]
    source: NotRequired[Any]
    device: NotRequired[Any]
    options: NotRequired[Any]


class SamplesMessage(TypedDict):
    type: Literal["samples"]
    start: int
    data: "list[array[int]]"


class AnnotationMessage(TypedDict):
    type: Literal["annotation"]
    record: str
    sample: int
    t: float
    symbol: str
    aux: NotRequired[str]
    subtype: NotRequired[int]
    #: In seconds, for an event that has a length.
    duration: NotRequired[float]


class EventMessage(TypedDict):
    """A condition, a symptom or a sleep stage."""

    type: Literal["event"]
    record: str
    t: float
    #: None if it lasts to the end of the recording.
    end: NotRequired[float | None]
    label: str
    #: The length that it was given. Without one, `end` is where the next event begins.
    duration: NotRequired[float | None]
    carried: NotRequired[bool]


class BeatMessage(TypedDict):
    """Ask `follows_gap` about `rr`: a null one and a missing one mean different things."""

    type: Literal["beat"]
    record: str
    sample: int
    t: float
    rr: NotRequired[float | None]
    hr: NotRequired[float | None]
    premature: NotRequired[bool]
    label: NotRequired[str]
    p: NotRequired[float]
    quality: NotRequired[float]
    anomaly: NotRequired[float]
    abnormal: NotRequired[bool]
    trusted: NotRequired[bool]
    trusted_rr: NotRequired[bool]
    first_label: NotRequired[str]
    first_p: NotRequired[float]
    recovered: NotRequired[bool]
    atria: NotRequired[str | None]
    origin: NotRequired[str | None]
    conduction: NotRequired[str | None]
    rough_qt: NotRequired[float | None]
    r_offset: NotRequired[float]
    waves: NotRequired[dict[str, float | None]]
    pr: NotRequired[float | None]
    qrs: NotRequired[float | None]
    qt: NotRequired[float | None]
    qtc: NotRequired[float | None]
    st: NotRequired[float | None]
    st_leads: NotRequired[list[float | None]]
    review: NotRequired[str | None]
    group: NotRequired[int]


class PWaveMessage(TypedDict):
    type: Literal["p_wave"]
    record: str
    t: float
    conducted: bool
    pr: NotRequired[float | None]
    ectopic: NotRequired[bool]
    p: NotRequired[float]


class ActivityMessage(TypedDict):
    type: Literal["activity"]
    record: str
    t: float
    end: float
    label: str


class WindowMessage(TypedDict):
    type: Literal["window"]
    record: str
    t: float
    end: float
    label: str
    p: NotRequired[float]


class OnsetMessage(TypedDict):
    type: Literal["onset"]
    record: str
    t: float
    label: str


class EpisodeDetails(TypedDict, total=False):
    beats: int
    hr: float | None
    priority: str
    lost: float
    flutter: bool
    irregular: bool
    kind: str | None
    side: str | None
    cause: str | None
    review: str | None


class EpisodeMessage(EpisodeDetails):
    type: Literal["episode"]
    record: str
    t: float
    end: float
    label: str


class HrvMessage(TypedDict):
    """It has the measures of `analysis.hrv.measures` too."""

    type: Literal["hrv"]
    record: str
    t: float
    end: float


class SegmentMessage(TypedDict):
    type: Literal["segment"]
    record: str
    sample: int
    t: float
    end: float
    label: str | None
    values: list[float]
    channels: NotRequired[int]
    timing: NotRequired[list[float]]


class SpikesMessage(TypedDict):
    """It has the fields of `analysis.spikes.fields` too."""

    type: Literal["spikes"]
    record: str
    sample: int
    t: float
    end: float


class NoticeMessage(TypedDict):
    type: Literal["notice"]
    record: str
    t: float
    text: str
    #: Why the signal is lost, or None where it is back.
    lost: NotRequired[str | None]


class SummaryMessage(TypedDict, total=False):
    """Each stage adds its own fields, so any may be missing."""

    type: Literal["summary"]
    record: str
    duration: float
    beats: int
    bridged: int
    beyond_human_rate: int
    hr: float | None
    premature: int
    labels: dict[str, int]
    windows: dict[str, int]
    abnormal: int
    synops: int
    stopped: int
    verdict: str
    priority: str
    findings: list[str]
    rhythm: str | None
    finding_kinds: dict[str, list[str]]
    looked_for: list[str]
    atria_seen: float | None
    frequent_ectopy: list[str]
    usable: float
    set_aside: int
    episodes: dict[str, int]
    episode_seconds: dict[str, float]
    af_burden: float | None
    v_burden: float | None
    s_burden: float | None
    longest_pause: float | None
    hr_mean: float | None
    hr_min: float | None
    hr_min_t: float | None
    hr_max: float | None
    hr_max_t: float | None
    hrv: Fields
    waves: Fields
    segments: dict[str, int]
    encoding: Fields
    link: dict[str, int]
    corrections: Fields


class EndMessage(TypedDict):
    type: Literal["end"]
    record: str
    samples: int


class FailureMessage(TypedDict):
    type: Literal["failure"]
    command: str
    message: str


def follows_gap(beat: BeatMessage) -> bool:
    """Whether a beat is known to have no interval. Before ecg-rr, it is taken to have one."""
    return beat.get("rr", 0) is None


#: The values of `review` with which a person has given a beat's label.
LABELLING_REVIEWS = ("confirmed", "relabelled", "added")


def is_trusted(beat: BeatMessage) -> bool:
    """Whether its label is a person's, or a model's that is to be believed as far."""
    return beat.get("trusted") is True or beat.get("review") in LABELLING_REVIEWS


def is_samples(message: Message) -> TypeGuard[SamplesMessage]:
    return message["type"] == "samples"


def is_annotation(message: Message) -> TypeGuard[AnnotationMessage]:
    return message["type"] == "annotation"


def is_event(message: Message) -> TypeGuard[EventMessage]:
    return message["type"] == "event"


def is_beat(message: Message) -> TypeGuard[BeatMessage]:
    return message["type"] == "beat"


def is_window(message: Message) -> TypeGuard[WindowMessage]:
    return message["type"] == "window"


def is_episode(message: Message) -> TypeGuard[EpisodeMessage]:
    return message["type"] == "episode"


#: In a table these go last, in this order, since scripts count on the places of the fields that are older.
_NEWER_FIELDS = (
    *("frequent_ectopy", "set_aside", "lost"),
    *(
        "atria",
        "origin",
        "conduction",
        "rough_qt",
        "first_label",
        "trusted",
        "trusted_rr",
        "kind",
        "side",
        "irregular",
    ),
    *("rhythm", "finding_kinds", "looked_for", "atria_seen"),
    *("first_p", "recovered"),
)


def in_column_order(fields: Iterable[str]) -> list[str]:
    return sorted(fields, key=lambda field: _NEWER_FIELDS.index(field) if field in _NEWER_FIELDS else -1)
