"""Tell the user of the files that were passed over, in a line for each reason."""

from collections import Counter, defaultdict

from ecgtools.errors import note

NAMED_FILES = 3  # for each reason; the rest are counted


class UnreadFiles:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._named: defaultdict[str, list[str]] = defaultdict(list)

    def add(self, path: str, reason: str) -> None:
        self._counts[reason] += 1
        if self._counts[reason] <= NAMED_FILES:
            self._named[reason].append(path)

    def tell(self, listed_in: object = "") -> None:
        for reason, named in self._named.items():
            count = self._counts[reason]
            rest = "" if count == len(named) else f"; {listed_in} lists all" if listed_in else ", ..."
            files = named[0] if count == 1 else f"{count:,} files ({', '.join(named)}{rest})"
            note(f"passed over {files}: {reason}")
