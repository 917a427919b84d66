"""The simulated UNO as a stage: a recording goes to its ADC, and what it captures comes out."""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from ecgtools.analysis.filtering import filter_signal
from ecgtools.devices.boards import UNO
from ecgtools.devices.compiling import build
from ecgtools.devices.design import Design
from ecgtools.devices.simavr import STEP, Simulator, simulate
from ecgtools.errors import EcgError
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT
from ecgtools.stream.messages import MISSING, Message, closing, samples
from ecgtools.stream.records import Record, per_record

# The usual AD8232 module. It is coupled through a high-pass, which the filter stage stands in for.
AMPLIFIER_GAIN = 1100
AMPLIFIER_SUPPLY_MV = 3300

DEBOUNCE_STEPS = 5
BATCH_STEPS = 25


def run_simulated(stream: Iterable[Message], design: Design) -> Iterator[Message]:
    """Play the first lead of each record to a fresh UNO. With `on_button`, the button is pressed at once."""
    image = build(design)

    def stage(record: Record) -> Iterator[Message]:
        with simulate(image) as board:
            if design.on_button:
                _press_button(board)
            yield from _Capture(record, board).messages()

    return per_record(filter_signal(stream, notch=(), resample=UNO.fs_hz), stage)


def amplify(values: np.ndarray, millivolts_a_count: float) -> np.ndarray:
    """The pins while the amplifier is given these samples. A missing sample is a lead off."""
    output_mv = AMPLIFIER_SUPPLY_MV / 2 + values * (millivolts_a_count * AMPLIFIER_GAIN)
    steps = np.zeros(len(values), STEP)
    steps["millivolts"] = np.clip(np.rint(output_mv), 0, AMPLIFIER_SUPPLY_MV)
    steps["leads_off"] = values == MISSING
    return steps


class _Capture:
    """One record's passage through the board. It keeps the record's name, times and annotations."""

    def __init__(self, record: Record, board: Simulator) -> None:
        self._record, self._board = record, board
        self._annotations: deque[Message] = deque()  # that wait for their samples
        self._started = self._ended = False
        self._count = 0

    def messages(self) -> Iterator[Message]:
        record = self._record
        scale = _millivolts_a_count(record)
        for message in record:
            if message["type"] == "annotation" and not self._ended:
                self._annotations.append(message)
            elif message["type"] == "samples" and not self._ended:
                yield from self._play(amplify(np.frombuffer(message["data"][0], np.int32), scale))
        yield from self._play(np.zeros(2 * BATCH_STEPS, STEP))  # for the last batch to come out
        record.summary, end = closing(record.name, UNO.fs_hz, self._count)
        record.end = record.end and end

    def _play(self, steps: np.ndarray) -> Iterator[Message]:
        record = self._record
        for message in self._board.advance(steps):
            if message["type"] == "header" and not self._started:
                self._started = True
                yield {**record.header, **message, "record": record.name}
            elif message["type"] == "samples" and self._count < record.count:
                values = message["data"][0][: record.count - self._count]
                self._count += len(values)
                while self._annotations and self._annotations[0]["sample"] < record.start + self._count:
                    yield self._annotations.popleft()
                yield samples(record.start + message["start"], [values])
            elif message["type"] == "end":
                self._ended = True


def _press_button(board: Simulator) -> None:
    steps = np.zeros(1 + DEBOUNCE_STEPS, STEP)
    steps["pressed"][1:] = True
    board.advance(steps)


def _millivolts_a_count(record: Record) -> float:
    leads = record.header["leads"]
    if not leads or leads[0]["units"] not in MILLIVOLTS_PER_UNIT:
        raise EcgError(
            f"{record.name}: the simulated ADC needs a signal in volts; give ecg-fetch its --units"
        )
    return MILLIVOLTS_PER_UNIT[leads[0]["units"]] / leads[0]["gain"]
