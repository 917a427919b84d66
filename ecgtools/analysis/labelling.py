"""Turn the classifier's results into message fields. A board's results go through this too."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress
from typing import Any, cast

from msgspec import UNSET

from ecgtools.models import classifier, cuts
from ecgtools.models.classifier import ABNORMAL, HAS_QUALITY, UNREADABLE, Output
from ecgtools.models.model import Model, damaged
from ecgtools.stream.beat_blocks import Columns
from ecgtools.stream.message_types import SummaryMessage, WindowMessage
from ecgtools.stream.messages import seconds

#: What a flat or missing signal is called, with p = 0 because no model ran.
UNREADABLE_BEAT, UNREADABLE_WINDOW = "Q", "noise"

VERDICT_LEAST_BEATS = 2  # 5 s at a slow rate holds no more whole intervals
DEFAULT_VERDICT_SHARE = 0.2
_SHARES = [per_cent / 100 for per_cent in range(256)]


class Labeller:
    """Labels one record's beats or windows, and counts them for its summary."""

    def __init__(self, model: Model, record: str, fs: float) -> None:
        self.is_window = cuts.is_window(model.meta["input"])
        self._record, self._fs = record, fs
        self._engine = classifier.engine(model)
        self._classes: list[str] = model.meta["classes"]
        self._verdict_share = model.meta.get("verdict_share", DEFAULT_VERDICT_SHARE)
        if not isinstance(self._verdict_share, int | float):
            raise damaged(f"model {model.name}", "its verdict_share is not a number")
        self._counts: Counter[int] = Counter()
        self._unreadable = self._abnormal = self._synops = 0

    def columns(self, results: Sequence[Output]) -> Columns:
        """The fields for these results. Where the signal was flat or missing, no model has given any."""
        _, _, anomaly, synops, label, p, quality, flags = zip(*results, strict=True)
        read = [not each & UNREADABLE for each in flags]
        all_read = all(read)
        self._unreadable += read.count(False)
        self._counts.update(compress(label, read))

        def where_read(values: list[Any], otherwise: Any = UNSET) -> list[Any]:
            return values if all_read else [a if b else otherwise for a, b in zip(values, read, strict=True)]

        columns: Columns = {}
        if self._engine == "autoencoder":
            columns["anomaly"] = where_read([round(each, 4) for each in anomaly])
        else:
            unreadable = UNREADABLE_WINDOW if self.is_window else UNREADABLE_BEAT
            columns["label"] = where_read(list(map(self._classes.__getitem__, label)), unreadable)
            columns["p"] = where_read(list(map(_SHARES.__getitem__, p)), 0.0)
        shares = [
            _SHARES[each] if own & HAS_QUALITY else UNSET for each, own in zip(quality, flags, strict=True)
        ]
        columns["quality"] = where_read(shares)
        if self._engine != "net":
            abnormal = [bool(each & ABNORMAL) for each in flags]
            columns["abnormal"] = where_read(abnormal)
            self._abnormal += sum(compress(abnormal, read))
            self._synops += sum(compress(synops, read))
        return columns

    def window(self, result: Output, first_sample: int = 0) -> WindowMessage:
        """The message for a window. The classifier counts samples from `first_sample` of the recording."""
        start = first_sample + result[0]
        t, end = seconds(start, self._fs), seconds(start + result[1], self._fs)
        columns: dict[str, Any] = dict(self.columns([result]))
        fields = {field: value for field, (value,) in columns.items() if value is not UNSET}
        return cast(WindowMessage, {"type": "window", "record": self._record, "t": t, "end": end, **fields})

    @property
    def total(self) -> int:
        return self._counts.total() + self._unreadable

    def summary(self) -> SummaryMessage:
        """The fields for the record's summary."""
        judged = self._counts.total()
        if self._engine == "autoencoder":
            return {"abnormal": self._abnormal, "verdict": self._verdict(judged)}
        labels = {name: self._counts[number] for number, name in enumerate(self._classes)}
        unreadable = UNREADABLE_WINDOW if self.is_window else UNREADABLE_BEAT
        labels[unreadable] = labels.get(unreadable, 0) + self._unreadable
        found = {name: count for name, count in labels.items() if count}
        fields: SummaryMessage = {"windows": found} if self.is_window else {"labels": found}
        if self._engine == "snn":
            fields |= {"synops": self._synops, "stopped": judged - self._abnormal}
        return fields

    def _verdict(self, judged: int) -> str:
        if judged < VERDICT_LEAST_BEATS or judged < self._unreadable:
            return "unreadable"
        return "abnormal" if self._abnormal > self._verdict_share * judged else "normal"
