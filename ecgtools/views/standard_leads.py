"""The twelve standard leads of a short recording."""

from collections.abc import Sequence

import numpy as np

from ecgtools.analysis.derived_leads import standard_name
from ecgtools.stream.messages import Message
from ecgtools.views.ring_buffer import RingBuffer, Strip, choose_leads

NAMES = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
#: The weights of I and II, for a file that stores only the eight independent leads.
DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}


class StandardLeads:
    """Keeps the first `seconds` of them."""

    def __init__(self, ring: RingBuffer, seconds: float) -> None:
        self._ring, self._seconds = ring, seconds

    @classmethod
    def of(cls, header: Message, seconds: float) -> "StandardLeads | None":
        """None unless the recording has them."""
        own = {standard_name(lead.name): lead for lead in reversed(choose_leads(header, ["all"], 0))}
        leads = [own[name.upper()]._replace(name=name) for name in NAMES if name.upper() in own]
        if {*NAMES} - {*DERIVED} <= {lead.name for lead in leads}:
            return cls(RingBuffer(header["fs"], leads, seconds), seconds)
        return None

    def write(self, start: int, data: Sequence[Sequence[int]]) -> None:
        ring = self._ring
        first_s = ring.start if ring.has_signal else start / ring.fs
        if (room := round((first_s + self._seconds) * ring.fs) - start) > 0:
            ring.write(start, [lead[:room] for lead in data])

    def like(self, strip: Strip) -> Strip:
        """The same strip, with the twelve leads in their order."""
        t, values = self._ring.signal(strip.start, strip.end)
        rows = {lead.name: (lead, row) for lead, row in zip(self._ring.leads, values, strict=True)}
        (first, one), (_, two) = rows["I"], rows["II"]
        for name, (a, b) in DERIVED.items():
            rows.setdefault(name, (first._replace(name=name), a * one + b * two))
        return strip._replace(
            leads=[rows[name][0] for name in NAMES], t=t, values=np.array([rows[name][1] for name in NAMES])
        )
