"""Record a device that sends binary frames. Its sample counter shows exactly what was lost."""

import math
from collections import deque

from ecgtools.errors import EcgError
from ecgtools.formats.leads import find_leads
from ecgtools.sources.serial.episodes import LABELS, OpenEpisodes
from ecgtools.sources.serial.options import PortOptions
from ecgtools.sources.serial.recorder import Recorder
from ecgtools.stream import frames, messages
from ecgtools.stream.checks import Checker
from ecgtools.stream.message_types import Fields

MAX_FRAME_BYTES = 1 << 20
MAX_JUMP_SAMPLES = 1 << 22  # a counter that leaps further has been reset
HEADER_PATIENCE_S = 3.0  # boards repeat their header every second
MAX_EARLY_FRAMES = 256
# A USB port keeps what was written while nobody listened. The counter then leaps soon after we join.
STALE_JUMP_S, STALE_WITHIN_S = 5.0, 1.0
STALE_GAP_S = 0.1  # too long to be bridged

SELF_TEST_FAILED = (
    "failed its self-test, so its beats and episodes may be wrong; "
    "compile it without -Ofast or -ffast-math, and load it again"
)


class BoardReader:
    """Passes the messages in a port's frames to a recorder, with sample 0 where we joined."""

    def __init__(self, port: str, name: str, options: PortOptions, recorder: Recorder) -> None:
        self.heard = False  # whether any sound frame has come
        self.ended = False  # whether the device has closed a record and opened no other
        self._port, self._name = port, name
        self._options, self._recorder = options, recorder
        self._episodes = OpenEpisodes(recorder)
        self._scanner = frames.Scanner(MAX_FRAME_BYTES)
        self._header: Fields | None = None  # as the device sent it
        self._chosen: list[int] = []
        self._early: deque[Fields] = deque(maxlen=MAX_EARLY_FRAMES)  # came before any header
        self._early_since = 0.0
        self._unplaced: list[Fields] = []  # events that came before the first samples gave an offset
        self._offset: int | None = None  # the device's sample number minus ours
        self._joined_at = 0.0
        self._expected = 0  # the device's number for its next sample
        self._valid_from = 0  # our first sample under the present offset
        self._results: Fields = {}
        self._overruns: int | None = None
        self._lost_samples = self._bad_frames = 0

    def feed(self, data: bytes, at: float) -> None:
        for frame in self._scanner.feed(data):
            self.heard = True
            if self._recorder.full or (self.ended and self._options.once):
                return
            try:
                self._take(frames.decode(frame.kind, frame.payload), at)
            except ValueError:
                self._bad_frames += 1
        if self._early and at - self._early_since > HEADER_PATIENCE_S:
            self._assume_header(at)

    def interrupt(self) -> None:
        """Bytes were lost, or no more will come."""
        skipped, self._scanner = self._scanner.skipped, frames.Scanner(MAX_FRAME_BYTES)
        self._scanner.skipped = skipped
        if self._early and self._options.fs:
            self._assume_header(self._early_since)

    def describe_losses(self) -> str:
        counts = (
            (self._scanner.skipped, "skipped {} bytes outside sound frames"),
            (self._bad_frames, "skipped {} frames that made no sense"),
            (self._lost_samples, "lost {} samples, marked as gaps"),
        )
        return "; ".join(text.format(count) for count, text in counts if count)

    def _take(self, message: Fields, at: float) -> None:
        kind = message["type"]
        if kind == "header":
            self._take_header(message, at)
        elif kind == "status":
            self._take_status(message)
        elif kind == "frame":
            return  # the link's own traffic
        elif self._header is None:
            if kind == "samples" or self._early:
                self._early_since = self._early_since if self._early else at
                self._early.append(message)
        elif kind == "samples":
            self._take_samples(self._header, message, at)
        elif kind == "summary":
            Checker().event(message)
            self._results = message
        elif kind == "end":
            self._place_events(self._header["fs"])
            self._recorder.close(self._results)
            self.ended, self._results = True, {}
        else:
            Checker().event(message)
            self._unplaced.append(message)
            if self._offset is not None or not self._chosen or len(self._unplaced) > MAX_EARLY_FRAMES:
                self._place_events(self._header["fs"])

    def _take_header(self, header: Fields, at: float) -> None:
        header.setdefault("record", self._name)
        Checker().event(header)
        if header == self._header and self._recorder.header:
            return
        if self._options.fs not in (None, header["fs"]):
            self._recorder.warn(f"{self._port} states its rate as {header['fs']:g} Hz; --fs is ignored", "fs")
        names = [lead["name"] for lead in header["leads"]]
        wanted = [
            index
            for word in self._options.leads
            if word != "all"
            for index in find_leads(names, word, self._port)
        ]
        self._chosen = wanted or list(range(len(names)))
        self._header = header
        self._open(header, at)
        if isinstance(device := header.get("device"), dict) and device.get("self_test") == "failed":
            self._recorder.warn(f"the board on {self._port} {SELF_TEST_FAILED}", "self-test")
        early = list(self._early)
        self._early.clear()
        for message in early:
            self._take(message, at)

    def _open(self, header: Fields, at: float) -> None:
        leads = [header["leads"][index] for index in self._chosen]
        self._recorder.open({**header, "record": self._options.name or header["record"], "leads": leads}, at)
        self._offset, self._valid_from, self.ended = None, 0, False

    def _assume_header(self, at: float) -> None:
        if self._options.fs is None:
            raise EcgError(
                f"{self._port} sends frames of samples but no header; reset the device, or add --fs"
            )
        self._recorder.warn(f"{self._port} sends no header; using --fs, with amplitude not calibrated", "fs")
        leads = [messages.lead() for _ in self._early[0].get("data", [None])]
        self._take_header(messages.header(self._name, self._options.fs, leads), at)

    def _take_samples(self, header: Fields, block: Fields, at: float) -> None:
        start, data, recorder = block.get("start"), block["data"], self._recorder
        if type(start) is not int or len(data) != len(header["leads"]) or len(set(map(len, data))) != 1:
            raise ValueError("a block that does not fit its header")
        if not recorder.header:
            self._open(header, at)  # the header of this capture was lost; it is that of the last
        if self._offset is None:
            self._offset, self._joined_at = start, at
        elif start < self._expected or start - self._offset - recorder.position > MAX_JUMP_SAMPLES:
            recorder.warn(f"the device on {self._port} restarted; marked as a gap")
            recorder.end_episodes()
            recorder.gap_until(at - len(data[0]) / header["fs"])
            recorder.gap(1)
            self._rebase(start)
        elif start - self._offset < recorder.position:
            self._rebase(start)  # our clock made a gap a little longer than the device's count does
        elif at - self._joined_at < STALE_WITHIN_S and start - self._expected > STALE_JUMP_S * header["fs"]:
            old = messages.seconds(recorder.position, header["fs"])
            recorder.warn(f"the first {old:g} s from {self._port} had waited in its buffer, and are older")
            recorder.end_episodes()
            recorder.gap(math.ceil(STALE_GAP_S * header["fs"]))
            self._rebase(start)
        elif lost := start - self._offset - recorder.position:
            recorder.warn(
                f"frames from {self._port} are lost or damaged and become gaps; check the cable", "lost"
            )
            self._lost_samples += lost
            recorder.gap(lost)
        self._place_events(header["fs"])
        recorder.samples([data[index] for index in self._chosen])
        recorder.filled_to, self._expected = at, start + len(data[0])

    def _rebase(self, start: int) -> None:
        self._offset, self._valid_from = start - self._recorder.position, self._recorder.position

    def _place_events(self, fs: float) -> None:
        for event in self._unplaced:
            self._place(event, fs)
        self._unplaced.clear()

    def _place(self, event: Fields, fs: float) -> None:
        """Put an event on our clock, or drop it if it is from before the samples that we have."""
        offset = self._offset or 0
        if type(event.get("sample")) is int:
            event["sample"] -= offset
            event["t"] = messages.seconds(event["sample"], fs)
        elif type(event.get("t")) in (int, float):
            event["t"] = round(event["t"] - offset / fs, 3)
        else:
            self._recorder.event(event)
            return
        if type(event.get("end")) in (int, float):
            event["end"] = round(event["end"] - offset / fs, 3)
        since = messages.seconds(self._valid_from, fs)
        if event["type"] in ("onset", "episode"):
            self._episodes.take(event, since)
        elif event["t"] >= since:
            self._recorder.event(event)

    def _take_status(self, status: Fields) -> None:
        if status.get("sensor", "ok") != "ok":
            self._recorder.warn(
                f"the board on {self._port} cannot find its sensor; check its wiring", "sensor"
            )
        overruns = status.get("overruns")
        if type(overruns) is int:
            if self._overruns is not None and overruns > self._overruns:
                self._recorder.warn(f"the board on {self._port} cannot keep up and drops samples", "overruns")
            self._overruns = overruns
        device = (self._header or {}).get("device")
        if self._header and self._offset is not None and isinstance(device, dict) and "episodes" in device:
            fs = self._header["fs"]
            onsets = {
                label: round(t - self._offset / fs, 3)
                for label in LABELS
                if isinstance(t := status.get(label), int | float) and 0 <= t <= self._expected / fs
            }
            self._episodes.confirm(onsets, messages.seconds(self._valid_from, fs))
