"""A board as a stage: raw samples go to it, and its beats, windows and episodes join the stream."""

import contextlib
import math
from collections.abc import Iterable, Iterator

from ecgtools.analysis.filtering import MAX_FS_HZ, check_analysis_rate
from ecgtools.analysis.gaps import Bridge
from ecgtools.analysis.labelling import Labeller
from ecgtools.analysis.rhythm.stage import check_unanalysed, without_board_episodes
from ecgtools.analysis.rr import RrFields
from ecgtools.devices import connect, link
from ecgtools.devices.design import Design
from ecgtools.devices.device import EVENT_BEAT, EVENT_CLASSIFIED, EVENT_PREMATURE, Device, Event, pack_samples
from ecgtools.devices.episodes import BoardFindings
from ecgtools.devices.generate import history
from ecgtools.devices.pending import PendingSamples
from ecgtools.errors import EcgError, warn
from ecgtools.models.model import Model
from ecgtools.stream.beat_blocks import BeatBlock
from ecgtools.stream.messages import Message, seconds
from ecgtools.stream.records import Record, per_record

# The filter, the detector and the model's wait for the next beat delay a beat by less than this.
LONGEST_DELAY_S = 7
# A board that is reset this often with no beat in between is not going to recover.
MOST_FRUITLESS_RESETS = 5


def run_on_device(
    stream: Iterable[Message], device: Device, model: Model, episodes: bool = False
) -> Iterator[Message]:
    """Analyse the first lead of each record on a board that holds `model`."""
    if episodes:
        connect.need_episodes(device)
    return per_record(stream, lambda record: _Run(record, device, model, episodes).messages())


def run_emulated(
    stream: Iterable[Message], design: Design, timeout_s: float | None = None
) -> Iterator[Message]:
    """The same in QEMU. One emulator serves all the records, unless a rate needs an image with more room."""
    device: Device | None = None

    def stage(record: Record) -> Iterator[Message]:
        nonlocal device
        assert design.model
        _check_signal(record)
        if device is None or record.fs > device.identity["max_fs"]:
            emulator.close()
            roomy = connect.fit_for_rate(design, record.fs)
            device = emulator.enter_context(connect.emulated(roomy, timeout_s))
        return _Run(record, device, design.model, design.episodes).messages()

    with contextlib.ExitStack() as emulator:
        yield from per_record(stream, stage)


def _check_signal(record: Record) -> None:
    if not record.header["leads"]:
        raise EcgError(f"{record.name} has no signal to send to a board; fetch a record that has one")
    check_analysis_rate(record.name, record.fs)
    if record.fs > MAX_FS_HZ:
        raise EcgError(
            f"{record.name}: a board takes up to {MAX_FS_HZ} Hz, not {record.fs:g}; "
            "change the rate with ecg-filter --resample 360"
        )


class _Run:
    """One record's passage through a board."""

    def __init__(self, record: Record, device: Device, model: Model, episodes: bool) -> None:
        _check_signal(record)
        if episodes:
            check_unanalysed(record)
        if record.fs > (most := device.identity["max_fs"]):
            raise EcgError(
                f"{record.name}: the board's firmware takes up to {most} Hz, not {record.fs:g}; "
                f"load one for this rate with ecg-flash write --max-fs {math.ceil(record.fs)}"
            )
        self._record, self._device, self._model = record, device, model
        self._held = PendingSamples()
        self._bridge = Bridge(record.fs)  # counts the gaps that the board bridges
        self._intervals = RrFields(record.fs)
        self._labeller = Labeller(model, record.name, record.fs)
        self._findings = BoardFindings(record.name, record.fs) if episodes else None
        self._origin: int | None = None  # the sample that the board calls 0, once it has started
        self._resets = self._fruitless_resets = 0

    def messages(self) -> Iterator[Message]:
        record, identity = self._record, self._device.identity
        device = {key: identity[key] for key in ("board", "firmware", "model", "model_checksum")}
        steps = history(self._model)
        if self._findings:
            device["episodes"] = identity["episodes"]
            steps.append({"stage": "rhythm"})
        yield {**record.header, "history": record.header["history"] + steps, "device": device}
        retries = self._device.link.retries
        for message in without_board_episodes(record, record):
            if message["type"] == "samples":
                self._held.add(message)
                self._bridge.push(message["data"][0])
                yield from self._send(message)
            elif message["type"] != "beat":
                yield message
        yield from self._finish()
        yield from self._held.release(math.inf)
        self._summarize(self._device.link.retries - retries)
        if self._findings:
            yield from self._findings.finish(record.summary)

    def _send(self, block: Message) -> Iterator[Message]:
        samples, position = block["data"][0], block["start"]
        end, more = position + len(samples), False
        while position < end or more:
            offset = position - block["start"]
            packed, count = pack_samples(samples[offset : offset + link.MAX_PAYLOAD_BYTES])
            try:
                if self._origin is None:
                    self._device.start(self._record.fs, episodes=bool(self._findings))
                    self._origin = position
                    if self._findings:
                        self._findings.start(position)
                taken, more, events = self._device.analyse(packed)
            except link.BoardReset:
                taken, more = (0 if self._origin is None else count), False
                yield from self._recover(position + taken)
            else:
                if count and not taken and not events:
                    raise EcgError(
                        f"the board on {self._device.name} takes no samples; reset it and try again"
                    )
                yield from self._report(events)
            position += taken
            yield from self._held.release(position - round(LONGEST_DELAY_S * self._record.fs))

    def _finish(self) -> Iterator[Message]:
        more = self._origin is not None
        try:
            while more:
                _, more, events = self._device.finish()
                yield from self._report(events)
        except link.BoardReset:
            yield from self._recover(self._record.start + self._record.count)

    def _report(self, events: list[Event | bytes]) -> Iterator[Message]:
        record, origin = self._record, self._origin or 0
        for found in events:
            if isinstance(found, bytes):
                assert self._findings
                for message in self._findings.add(found):
                    until = message["end" if "end" in message else "t"]
                    yield from self._held.release(round(until * record.fs))
                    yield message
                continue
            result, interval, kind = found
            self._fruitless_resets = 0
            sample = origin + result[0]
            if kind & EVENT_BEAT:
                timing = self._intervals.columns([interval], [bool(kind & EVENT_PREMATURE)])
                beat = BeatBlock(record.name, record.fs, [sample]).with_columns(timing)
                yield from self._held.release(sample + 1)
                if kind & EVENT_CLASSIFIED:
                    beat = beat.with_columns(self._labeller.columns([result]))
                if self._findings:
                    self._findings.census.add(beat)
                yield from beat.messages()
            else:
                yield from self._held.release(sample + result[1])
                yield self._labeller.window(result, origin)

    def _recover(self, position: int) -> Iterator[Message]:
        """Mark what the board had not reported on as a gap, and greet it again."""
        record, name = self._record, self._device.name
        self._resets += 1
        self._fruitless_resets += 1
        if self._fruitless_resets > MOST_FRUITLESS_RESETS:
            raise EcgError(f"{record.name}: the board on {name} keeps resetting; check its power supply")
        if lost := list(self._held.discard(position)):
            span = f"{seconds(lost[0]['start'], record.fs)} to {seconds(position, record.fs)} s"
            warn(f"{record.name}: the board on {name} was reset; {span} is marked as a gap")
            yield from lost
        if self._findings and self._origin is not None:
            yield from self._findings.interrupt(lost[0]["start"] if lost else position, position)
        self._origin = None
        self._device.greet()

    def _summarize(self, retries: int) -> None:
        record = self._record
        if record.end and not record.count and record.end.get("samples"):
            raise EcgError(f"{record.name}: the stream has no samples; use --only on the last stage alone")
        self._bridge.finish()
        record.summary.update(self._intervals.summary() | self._bridge.summary() | self._labeller.summary())
        if record.end and not record.summary["beats"]:
            warn(f"{record.name}: the board found no beats; the signal is flat, missing or not an ECG")
        if retries or self._resets:
            record.summary["link"] = {"retries": retries, "resets": self._resets}
            with contextlib.suppress(link.BoardReset):
                record.summary["link"]["overruns"] = self._device.counters().overruns
