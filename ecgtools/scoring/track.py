"""What one annotator, the reference or the program under test, says about a record."""

from array import array
from collections.abc import Collection
from math import inf

from ecgtools.analysis.aami import BEAT_CLASS
from ecgtools.formats.wfdb.annotations import UNREADABLE_BITS

#: Start and end, in samples.
Span = tuple[float, float]


class Track:
    """Beats and the marks between them, at sample positions. Nine bytes a beat."""

    def __init__(self) -> None:
        self.samples = array("q")
        self.symbols = bytearray()
        #: (sample, name), where name is `[`, `]`, `unreadable` or a rhythm such as `(AFIB`.
        self.marks: list[tuple[int, str]] = []

    def add_beat(self, sample: int, symbol: str) -> None:
        """Each AAMI class letter is itself a symbol of its class."""
        self.samples.append(sample)
        self.symbols.append(ord(symbol))

    def add_annotation(self, sample: int, symbol: str, aux: str = "", subtype: int = 0) -> None:
        if symbol in BEAT_CLASS:
            self.add_beat(sample, symbol)
        elif symbol in ("[", "]"):
            self.marks.append((sample, symbol))
        elif symbol == "+":
            self.marks.append((sample, aux if aux.startswith("(") else ")"))
        elif symbol == "~" and subtype & UNREADABLE_BITS == UNREADABLE_BITS:
            self.marks.append((sample, "unreadable"))

    def classes(self) -> str:
        """The AAMI class of each beat, in the order added."""
        return self.symbols.decode().translate(str.maketrans(BEAT_CLASS))

    def fibrillation(self) -> list[Span]:
        """The spans of ventricular flutter or fibrillation, from `[` to `]`."""
        return _spans([(at, name == "[") for at, name in self.marks if name in ("[", "]")], inf)

    def ventricular_fibrillation(self, end: float) -> list[Span]:
        """The same up to `end`; or, where there are no such marks, the rhythms (VF, (VFIB and (VFL."""
        return [(start, min(stop, end)) for start, stop in self.fibrillation()] or self.rhythm("(VF", end)

    def rhythm(self, prefix: str, end: float) -> list[Span]:
        """The spans from a rhythm mark that starts with `prefix` to the next other one."""
        changes = [(at, name.startswith(prefix)) for at, name in self.marks if name[0] in "()"]
        return _spans(changes, end)

    def marked(self, names: Collection[str], end: float) -> list[Span]:
        """Likewise for the marks that are exactly one of these."""
        return _spans([(at, name.rstrip("\0 ") in names) for at, name in self.marks if name[0] in "()"], end)


def _spans(changes: list[tuple[int, bool]], end: float) -> list[Span]:
    spans: list[Span] = []
    opened = None
    for sample, is_on in sorted(changes, key=lambda change: change[0]):
        if is_on and opened is None:
            opened = sample
        elif not is_on and opened is not None:
            spans.append((opened, sample))
            opened = None
    if opened is not None:
        spans.append((opened, max(end, opened)))
    return spans
