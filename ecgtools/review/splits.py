"""The splits of groups, with their places among the corrections, so that undo goes through both.

A split corrects nothing, and depends on the analysis. So it is kept while the server runs, and is not saved.
"""

from typing import NamedTuple

import numpy as np


class Split(NamedTuple):
    #: Indices of automatic beats.
    members: np.ndarray
    #: How many corrections were in force when it was made.
    after: int


class Splits:
    def __init__(self) -> None:
        self.done: list[Split] = []
        #: The next to be redone is last.
        self.undone: list[Split] = []
        self.changes = 0

    def to_undo(self, corrections: int) -> Split | None:
        """The latest split, unless a correction has been made since."""
        return self.done[-1] if self.done and self.done[-1].after >= corrections else None

    def to_redo(self, corrections: int) -> Split | None:
        return self.undone[-1] if self.undone and self.undone[-1].after <= corrections else None

    def add(self, split: Split) -> None:
        self.done.append(split)
        self.undone.clear()
        self.changes += 1

    def undo(self) -> None:
        self.undone.append(self.done.pop())
        self.changes += 1

    def redo(self) -> None:
        self.done.append(self.undone.pop())
        self.changes += 1

    def keep_within(self, corrections: int) -> None:
        """Another program may have undone the corrections that came before a split."""
        self.done = [each._replace(after=min(each.after, corrections)) for each in self.done]
