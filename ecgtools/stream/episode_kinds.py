"""The kinds of episode. The analysis, the views, the files and the corrections all work from this table."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, Literal, NamedTuple

Priority = Literal["critical", "high", "low", "none"]
Colour = Literal["dark-red", "red", "amber", "purple", "blue", "teal", "grey"]

#: The priorities of episodes and summaries, most urgent first.
PRIORITIES: tuple[Priority, ...] = ("critical", "high", "low", "none")

SUSTAINED_S = 30.0
LONG_PAUSE_S = 3.0
VERY_SLOW_BPM, VERY_FAST_BPM = 40.0, 180.0

#: Times are rounded, and an episode often starts or ends on a beat that is no part of it.
EDGE_S = 0.002
#: A silence starts and ends on a QRS, which it places only to within this.
QRS_MARGIN_S = 0.15


class Escalation(NamedTuple):
    """An episode has this priority instead if it lasts so long."""

    priority: Priority
    from_s: float
    #: It also needs a mean rate under VERY_SLOW_BPM or over VERY_FAST_BPM.
    at_extreme_rate: bool = False


class Hrv(Enum):
    """What HRV does with the intervals in an episode."""

    KEEPS = auto()
    EXCLUDES = auto()
    #: Its first and last beats are not sinus beats either, so the intervals next to it go too.
    EXCLUDES_BEATS = auto()
    #: The episode's edges may take in a slow interval, which is the sinus node's and stays.
    EXCLUDES_RUN = auto()


class Denial(Enum):
    """The edit of beats that takes back a person's confirmation, so that the episode is judged afresh."""

    NONE = auto()
    ADDED_BEAT = auto()
    #: Any beat in it is deleted, or is said to be neither V nor F.
    NOT_VENTRICULAR = auto()
    #: A beat of its `beat_class` is deleted or relabelled.
    LOST_ECTOPIC = auto()


class Correction(NamedTuple):
    """How a person's corrections treat a kind of episode."""

    denial: Denial = Denial.NONE
    beat_class: str = ""
    #: Part of it can be rejected, and what is left stays if it lasts so long. Otherwise it goes as a whole.
    shortest_part_s: float | None = None
    #: Whoever marks one has read the signal there, so it is no noise. The longer kinds go on across noise.
    clears_noise: bool = False
    #: The fields of one that a person has marked.
    marked_fields: tuple[tuple[str, object], ...] = ()


class EpisodeKind(NamedTuple):
    label: str
    name: str
    colour: Colour
    priority: Priority
    correction: Correction
    escalation: Escalation | None = None
    #: Whether it makes a recording abnormal.
    is_finding: bool = True
    #: Whether an `onset` comes first.
    announced: bool = False
    #: Whether the C core finds it, and so a board does.
    in_core: bool = False
    #: Whether only the second reading can find it, and whether that needs to see the atria.
    needs_refine: bool = False
    needs_atria: bool = False
    #: Whether it has `beats` and `hr`.
    has_rate: bool = True
    hrv: Hrv = Hrv.KEEPS
    #: A mark this far inside it is no beat.
    beatless_margin_s: float | None = None
    #: Whether no interval can be timed across it.
    untimed: bool = False
    #: WFDB's rhythm marks for it. We write the first. Where episodes overlap, the lowest rank is written.
    wfdb_marks: tuple[str, ...] = ()
    wfdb_rank: int = 0
    #: Whether it is a rhythm of its own, which names a strip whatever its rate.
    is_rhythm: bool = False
    #: Whether it tells how beats are conducted, and so may stand beside any rhythm for the whole recording.
    is_standing: bool = False
    #: If it is only a rate, the word for that within such a rhythm.
    rate_word: str = ""
    #: The worse findings that raise an alert for it too.
    alert_includes: tuple[str, ...] = ()
    #: The values of its field `kind` that are less urgent, with their priority.
    milder_kinds: tuple[tuple[str, Priority], ...] = ()

    #: Its name for each of the values of `variety_of`.
    varieties: tuple[tuple[str, str], ...] = ()

    def priority_at(self, seconds: float, hr: float | None = None, kind: str | None = None) -> Priority:
        if milder := dict(self.milder_kinds).get(kind or ""):
            return milder
        worse = self.escalation
        if worse is None or seconds < worse.from_s:
            return self.priority
        extreme = hr is not None and not VERY_SLOW_BPM <= hr <= VERY_FAST_BPM
        return worse.priority if extreme or not worse.at_extreme_rate else self.priority


FLUTTER_MARK = "(AFL"
_AT_EXTREME_RATE = Escalation("high", SUSTAINED_S, at_extreme_rate=True)
_ANY_PART = Correction(shortest_part_s=1.0)

# fmt: off
#: Most urgent first.
_TABLE = (
    EpisodeKind(
        "VF", "Ventricular fibrillation", "dark-red", "critical",
        Correction(shortest_part_s=1.0, clears_noise=True),
        announced=True, in_core=True, has_rate=False, hrv=Hrv.EXCLUDES,
        beatless_margin_s=EDGE_S, untimed=True,
        wfdb_marks=("(VF", "(VFIB", "(VFL"), wfdb_rank=1,
    ),
    EpisodeKind(
        "asystole", "Asystole", "dark-red", "critical",
        Correction(Denial.ADDED_BEAT, shortest_part_s=4.0, clears_noise=True),
        announced=True, in_core=True, has_rate=False, beatless_margin_s=QRS_MARGIN_S,
        wfdb_marks=("(ASYS",), wfdb_rank=2,
    ),
    EpisodeKind(
        "VT", "Ventricular tachycardia", "red", "high",
        Correction(Denial.NOT_VENTRICULAR, clears_noise=True),
        Escalation("critical", SUSTAINED_S),
        announced=True, in_core=True, hrv=Hrv.EXCLUDES_RUN, is_rhythm=True, alert_includes=("VF",),
        wfdb_marks=("(VT",), wfdb_rank=3,
    ),
    EpisodeKind(
        "AVB3", "Complete heart block", "red", "high", _ANY_PART,
        Escalation("critical", SUSTAINED_S, at_extreme_rate=True),
        announced=True, needs_refine=True, needs_atria=True, hrv=Hrv.EXCLUDES_BEATS, is_rhythm=True,
        wfdb_marks=("(B3",), wfdb_rank=7,
    ),
    EpisodeKind(
        "AVB2", "Second-degree AV block", "amber", "high",
        Correction(Denial.ADDED_BEAT, marked_fields=(("kind", None),)),
        announced=True, needs_refine=True, needs_atria=True, hrv=Hrv.EXCLUDES_BEATS, is_rhythm=True,
        alert_includes=("AVB3",), milder_kinds=(("mobitz1", "low"),),
        wfdb_marks=("(BII",), wfdb_rank=8,
        varieties=(
            ("high-grade", "High-grade AV block"), ("mobitz2", "Mobitz II AV block"), ("2:1", "2:1 AV block"),
            ("mobitz1", "Mobitz I AV block"),
        ),
    ),
    EpisodeKind(
        "pause", "Pause", "amber", "low",
        Correction(Denial.ADDED_BEAT, clears_noise=True),
        Escalation("high", LONG_PAUSE_S),
        in_core=True, has_rate=False, beatless_margin_s=QRS_MARGIN_S, alert_includes=("asystole",),
    ),
    EpisodeKind(
        "AF", "Atrial fibrillation", "purple", "high",
        Correction(shortest_part_s=SUSTAINED_S, marked_fields=(("flutter", False),)),
        announced=True, in_core=True, hrv=Hrv.EXCLUDES, is_rhythm=True,
        wfdb_marks=("(AFIB", FLUTTER_MARK), wfdb_rank=4,
        varieties=(("fibrillation", "Atrial fibrillation"), ("flutter", "Atrial flutter")),
    ),
    EpisodeKind(
        "SVT", "Supraventricular tachycardia", "blue", "low",
        Correction(Denial.LOST_ECTOPIC, "S", clears_noise=True),
        Escalation("high", SUSTAINED_S),
        hrv=Hrv.EXCLUDES_RUN, is_rhythm=True,
        wfdb_marks=("(SVTA",), wfdb_rank=6,
        varieties=(
            ("irregular", "Irregular supraventricular tachycardia"),
            ("regular", "Supraventricular tachycardia"),
        ),
    ),
    EpisodeKind(
        "IVR", "Idioventricular rhythm", "red", "low", Correction(Denial.NOT_VENTRICULAR),
        announced=True, needs_refine=True, hrv=Hrv.EXCLUDES_BEATS, is_rhythm=True,
        wfdb_marks=("(IVR", "(VER"), wfdb_rank=9,
    ),
    EpisodeKind(
        "junctional", "Junctional rhythm", "blue", "low", _ANY_PART,
        announced=True, needs_refine=True, needs_atria=True, hrv=Hrv.EXCLUDES_BEATS, is_rhythm=True,
        wfdb_marks=("(NOD",), wfdb_rank=10,
    ),
    EpisodeKind(
        "ectopic-atrial", "Ectopic atrial rhythm", "blue", "low", _ANY_PART,
        announced=True, needs_refine=True, needs_atria=True, hrv=Hrv.EXCLUDES_BEATS, is_rhythm=True,
        wfdb_marks=("(EAR",), wfdb_rank=11,
    ),
    EpisodeKind(
        "paced", "Paced rhythm", "purple", "low", _ANY_PART,
        announced=True, needs_refine=True, hrv=Hrv.EXCLUDES_BEATS, is_rhythm=True,
        wfdb_marks=("(P",), wfdb_rank=12,
    ),
    EpisodeKind(
        "bradycardia", "Bradycardia", "teal", "low", Correction(), _AT_EXTREME_RATE,
        announced=True, rate_word="slow",
        wfdb_marks=("(SBR",), wfdb_rank=16,
    ),
    EpisodeKind(
        "tachycardia", "Tachycardia", "teal", "low", Correction(), _AT_EXTREME_RATE,
        announced=True, rate_word="fast",
    ),
    EpisodeKind(
        "couplet", "Ventricular couplet", "red", "low", Correction(Denial.NOT_VENTRICULAR, clears_noise=True),
    ),
    EpisodeKind(
        "bigeminy", "Ventricular bigeminy", "red", "low", Correction(Denial.LOST_ECTOPIC, "V"),
        wfdb_marks=("(B",), wfdb_rank=13,
    ),
    EpisodeKind(
        "trigeminy", "Ventricular trigeminy", "red", "low", Correction(Denial.LOST_ECTOPIC, "V"),
        wfdb_marks=("(T",), wfdb_rank=14,
    ),
    EpisodeKind(
        "long-QT", "Long QT", "amber", "low", _ANY_PART, announced=True, needs_refine=True, is_standing=True,
        wfdb_marks=("(LQT",), wfdb_rank=19,
    ),
    EpisodeKind(
        "preexcitation", "Preexcitation", "amber", "low", _ANY_PART,
        announced=True, needs_refine=True, is_standing=True,
        wfdb_marks=("(PREX",), wfdb_rank=15,
    ),
    EpisodeKind(
        "BBB", "Bundle branch block", "teal", "low",
        Correction(shortest_part_s=1.0, marked_fields=(("side", None),)),
        announced=True, needs_refine=True, is_standing=True,
        wfdb_marks=("(BBB",), wfdb_rank=18,
        varieties=(("left", "Left bundle branch block"), ("right", "Right bundle branch block")),
    ),
    EpisodeKind(
        "AVB1", "First-degree AV block", "teal", "low", _ANY_PART,
        announced=True, needs_refine=True, needs_atria=True, is_standing=True,
        alert_includes=("AVB2", "AVB3"),
        wfdb_marks=("(BI",), wfdb_rank=17,
    ),
    EpisodeKind(
        "noise", "Unusable signal", "grey", "none",
        Correction(shortest_part_s=1.0, marked_fields=(("cause", "artifact"),)),
        is_finding=False, announced=True, in_core=True, has_rate=False, hrv=Hrv.EXCLUDES,
        beatless_margin_s=EDGE_S, untimed=True,
        wfdb_marks=("(NOISE",), wfdb_rank=5,
    ),
)
# fmt: on

#: By label, most urgent first.
KINDS = {kind.label: kind for kind in _TABLE}
URGENCY = tuple(KINDS)
UNTIMED = tuple(kind.label for kind in _TABLE if kind.untimed)
BEATLESS_MARGINS_S = {kind.label: kind.beatless_margin_s for kind in _TABLE if kind.beatless_margin_s}


def kind_of(label: str) -> EpisodeKind:
    """A user's own label is a finding of low priority, shown under that name."""
    return KINDS.get(label) or EpisodeKind(label, label, "amber", "low", Correction(), has_rate=False)


def variety_of(episode: Mapping[str, Any]) -> str:
    """Which of its kind's `varieties` an episode is, or nothing."""
    label = episode.get("label")
    if label == "AF":
        return "flutter" if episode.get("flutter") is True else "fibrillation"
    if label == "SVT":
        return "irregular" if episode.get("irregular") is True else "regular"
    word = episode.get("kind") or episode.get("side")
    return (
        word
        if isinstance(label, str) and isinstance(word, str) and word in dict(kind_of(label).varieties)
        else ""
    )


def priority_of(label: str, seconds: float, hr: float | None = None, kind: str | None = None) -> Priority:
    """The priority of an episode that lasts so long, at that mean rate."""
    return kind_of(label).priority_at(seconds, hr, kind)


def most_urgent(*priorities: str) -> str:
    return min(priorities, key=PRIORITIES.index, default="none")
