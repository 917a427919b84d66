"""Start times, which the stream's header gives in ISO 8601."""

import re
from contextlib import suppress
from datetime import datetime


def from_compact(stamp: str) -> datetime | None:
    """From DICOM's and HL7's YYYYMMDDHHMMSS.FFF+ZZZZ. A date alone is no start time."""
    match = re.fullmatch(r"([0-9]{8})([0-9]{4}(?:[0-9]{2}(?:\.[0-9]+)?)?(?:[-+][0-9]{4})?)", stamp.strip())
    return from_iso(f"{match[1]}T{match[2]}") if match else None


def from_iso(stamp: str) -> datetime | None:
    """A date alone is no start time."""
    with suppress(ValueError):
        return datetime.fromisoformat(stamp) if re.search("[T ][0-9]", stamp) else None
    return None


def as_started(moment: datetime | None) -> str | None:
    return moment.isoformat() if moment else None
