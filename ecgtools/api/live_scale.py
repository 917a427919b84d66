"""Turn live values of unknown size into the stream's integers."""

from collections.abc import Sequence

import numpy as np

from ecgtools.api import signals
from ecgtools.errors import warn
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT, standard_units
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING, Message

SURVEY_S = 1.0  # no longer than the filter holds the signal back anyway
SURVEY_COUNTS = 2**14  # for the range seen in the survey
WILD_RANGES = 2**16  # generous, since the survey may have seen only noise
COUNTS_PER_MV = 4000
WILD_MV = 10_000


class _Lead:
    def __init__(self, name: str, millivolts: float | None) -> None:
        self.name = name
        self.origin = 0.0 if millivolts else np.nan
        self.gain = COUNTS_PER_MV * millivolts if millivolts else 0.0  # 0 until it is settled
        self.limit = WILD_MV / millivolts if millivolts else np.inf  # from the origin
        self.warned = False

    def settled_to(self, values: np.ndarray, survey: int, last: bool) -> int:
        """How many of the values can be converted. The gain comes from the first that are not flat."""
        if self.gain:
            return len(values)
        present = np.isfinite(values)
        if np.isnan(self.origin) and present.any():
            self.origin = float(values[present][0])
        moving = present & (values != self.origin)
        if not moving.any():
            return len(values)
        start = int(moving.argmax())
        if len(values) - start < survey and not last:
            return start
        levels = signals.distinct(np.append(values[start : start + survey], self.origin))
        low, high = signals.usual_range(levels)
        self.limit = WILD_RANGES * (high - low)
        if abs(self.origin - low) > self.limit:
            self.origin = low
        tame = levels[np.abs(levels - self.origin) <= self.limit]
        whole = bool((tame == np.rint(tame)).all())
        self.gain = min(
            SURVEY_COUNTS / (high - low), 1 if whole and high - low > 1 else signals.converter_gain(tame)
        )
        return len(values)

    def convert(self, values: np.ndarray) -> np.ndarray:
        counts = np.frombuffer(signals.counts(values, self.origin, self.gain), np.int32)
        wild = np.isfinite(values) & (np.abs(values - self.origin) > self.limit)
        if wild.any() and not self.warned:
            self.warned = True
            warn(f"{self.name}: values far beyond the rest, such as {values[wild][0]:g}, became gaps")
        return np.where(wild, MISSING, counts)


class LiveScale:
    """Takes a row of values for each lead. With known units the gain is fixed, and nothing is held back."""

    def __init__(self, names: Sequence[str], fs: float, units: str | None) -> None:
        self._leads = [_Lead(name, _millivolts(units)) for name in names]
        self._survey = round(SURVEY_S * fs)
        self._pending = np.empty((len(names), 0))

    @staticmethod
    def lead(name: str, units: str | None) -> Message:
        """The lead's entry in the header."""
        return messages.lead(name, "mV", COUNTS_PER_MV) if _millivolts(units) else messages.lead(name)

    def push(self, rows: np.ndarray, last: bool = False) -> np.ndarray:
        """The counts that are ready, a row a lead."""
        rows = np.hstack([self._pending, rows])
        pairs = list(zip(self._leads, rows, strict=True))
        ready = min([lead.settled_to(values, self._survey, last) for lead, values in pairs])
        self._pending = rows[:, ready:]
        return np.array([lead.convert(values[:ready]) for lead, values in pairs], np.int32)

    def finish(self) -> np.ndarray:
        return self.push(self._pending[:, :0], last=True)


def _millivolts(units: str | None) -> float | None:
    return MILLIVOLTS_PER_UNIT.get(standard_units(units or ""))
