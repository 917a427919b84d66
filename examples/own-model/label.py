"""A stage that labels beats with your own ONNX model. It reads ecg-segment's NDJSON, and writes NDJSON.

... | ecg-segment --for snn --json | python label.py mine.onnx | ecg-score
"""

import json
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import onnxruntime

CLASSES = "NSVFQ"


def label(
    messages: Iterable[dict[str, Any]], predict: Callable[[np.ndarray], Any]
) -> Iterator[dict[str, Any]]:
    """`predict` gives the classes' scores for a batch of one row."""
    beat = None  # its segment comes next, unless the signal there is flat or missing
    for message in messages:
        if beat and message["type"] == "segment":
            row = np.array([message["values"] + message.get("timing", [])], np.float32)
            beat["label"] = CLASSES[int(predict(row).argmax())]
            continue
        if beat:
            yield beat
        beat = {**message, "label": "Q"} if message["type"] == "beat" else None
        if message["type"] == "header":
            message["history"].append({"stage": "classify", "model": "mine"})
        if not beat:
            yield message


def main(model: str) -> None:
    session = onnxruntime.InferenceSession(model)
    for message in label(map(json.loads, sys.stdin), lambda row: session.run(None, {"values": row})[0]):
        print(json.dumps(message))


if __name__ == "__main__":
    main(*sys.argv[1:])
