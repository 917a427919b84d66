"""The index of a screening run: one row a recording, most urgent first."""

import os
from collections import Counter
from collections.abc import Iterable
from urllib.parse import quote

from ecgtools.stream.messages import Message
from ecgtools.views.corrections import Corrections
from ecgtools.views.findings import summary_priority
from ecgtools.views.report.html import write_page

MAX_ROWS = 5000  # a browser chokes on many more; summary.csv has them all
URGENT = ("critical", "high")
VERDICTS = ("abnormal", "unreadable", "error", "normal")


def write_index(rows: Iterable[Message], path: str | os.PathLike[str]) -> None:
    """`rows` are `summary` and `error` messages in order, each with its `page` relative to the index."""
    counts: Counter[str] = Counter()
    listed: list[Message] = []
    for row in rows:
        verdict = row.get("verdict", "error")
        priority = summary_priority(row)
        counts.update((verdict, priority))
        if len(listed) < MAX_ROWS:
            # Quoting the colon too keeps a name such as "javascript:..." a file name.
            link = quote(os.fsencode(row["page"])) if row.get("page") else None
            changes = "; ".join(Corrections(row).counts())
            listed.append({**row, "verdict": verdict, "priority": priority, "link": link, "changes": changes})
    totals = [(verdict, counts[verdict]) for verdict in (*URGENT, *VERDICTS) if counts[verdict]]
    write_page(
        "index.html", path, rows=listed, totals=totals, total=sum(counts[verdict] for verdict in VERDICTS)
    )
