"""Start times, as the stream's header gives them: ISO 8601."""

import re
from contextlib import suppress
from datetime import datetime


def from_compact(stamp: str) -> str | None:
    """From DICOM's and HL7's YYYYMMDDHHMMSS.FFF+ZZZZ. A date alone is no start time."""
    if match := re.fullmatch(
        r"([0-9]{8})([0-9]{4}(?:[0-9]{2}(?:\.[0-9]+)?)?(?:[-+][0-9]{4})?)", stamp.strip()
    ):
        with suppress(ValueError):
            return datetime.fromisoformat(f"{match[1]}T{match[2]}").isoformat()
    return None
