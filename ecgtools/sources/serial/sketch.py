"""Record the text of an Arduino sketch. It carries no clock, so losses are timed by ours."""

from array import array

from ecgtools.errors import EcgError, note
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT
from ecgtools.sources.serial.options import PortOptions
from ecgtools.sources.serial.rate import RateGauge
from ecgtools.sources.serial.recorder import Recorder
from ecgtools.sources.serial.text import Layout, Row, TextDecoder
from ecgtools.stream import messages
from ecgtools.stream.messages import MISSING, Message

QUIET_S = 0.3  # after which lines held back to learn the layout are let go
LEAD_OFF_SLACK_S = 0.5  # many sketches print "!" less often than samples
SILENCE_S = 1.5  # a longer wait for samples is a gap, not a delay
GARBLED_S = 0.2  # a wait that lines without samples have filled is a gap much sooner
MAX_COUNT = 2**31 - 1
MAX_STRANGE_LINES = 200  # in a row


class SketchReader:
    """Passes the samples in a port's text to a recorder."""

    def __init__(self, port: str, name: str, options: PortOptions, recorder: Recorder) -> None:
        self.decoder = TextDecoder(options.leads)
        self._port, self._name = port, name
        self._options, self._recorder = options, recorder
        self._gauge = RateGauge(options.fs or 1)
        self._layout: Layout | None = None
        self._last_data_at = 0.0
        self._lead_off = False
        self._skipped_before = 0  # lines, up to the last sample
        self._garbage_gap = False  # whether a gap for garbage is open

    def feed(self, data: bytes, at: float) -> None:
        if data:
            self._last_data_at = at
            rows = self.decoder.feed(data)
            self._mark_garbage(at - len(rows) / (self._options.fs or 1))
            self._record(rows, at)
            self._warn_of_strangers()
        elif at - self._last_data_at > QUIET_S:
            self._record(self.decoder.flush(), self._last_data_at)
        if self._lead_off and self._unfilled(at) > LEAD_OFF_SLACK_S:
            self._recorder.gap_until(at)

    def interrupt(self) -> None:
        """Bytes were lost, or no more will come."""
        self._record(self.decoder.interrupt(), self._last_data_at)
        self._warn_of_rate(self._gauge.wrong_rate())
        self._gauge.restart()

    def describe_losses(self) -> str:
        count = self.decoder.skipped
        return f"skipped {count} line{'s' * (count > 1)} with no sample" if count else ""

    def _mark_garbage(self, until: float) -> None:
        """Make a gap of the time in which bytes came that held no samples."""
        garbled = self.decoder.skipped > self._skipped_before or self.decoder.in_garbage
        if not self._garbage_gap and garbled and self._layout and self._unfilled(until) > GARBLED_S:
            self._garbage_gap = True
            self._recorder.warn(f"{self._port} sent garbage in place of samples; marked as a gap", "garbage")
        if self._garbage_gap:
            self._recorder.gap_until(self._recorder.filled_to + self._unfilled(until))
            self._gauge.restart()

    def _record(self, rows: list[Row], at: float) -> None:
        if not rows:
            return
        self._skipped_before, self._garbage_gap = self.decoder.skipped, False
        recorder, fs = self._recorder, self._options.fs
        if fs is None:
            raise EcgError(
                f"{self._port} sends text, which does not give its sampling rate; add --fs HZ "
                "(if unsure, try 250: a wrong rate gets a warning with the true one)"
            )
        began = at - len(rows) / fs
        self._open_if_needed(fs, began)
        silence = self._unfilled(began)
        if silence > SILENCE_S:
            recorder.warn(f"{self._port} sent no samples for {silence:.1f} s; marked as a gap")
            recorder.gap_until(recorder.filled_to + silence)

        recorder.samples(self._columns(rows))
        self._lead_off = rows[-1] is None
        if None in rows or began - recorder.filled_to > SILENCE_S or silence > SILENCE_S:
            self._gauge.restart()
        else:
            self._warn_of_rate(self._gauge.add(len(rows), at))
        all_off = not any(rows)
        recorder.filled_to = min(recorder.filled_to + len(rows) / fs, at) if all_off else at

    def _unfilled(self, at: float) -> float:
        """Seconds since the last sample, less any by which earlier samples came ahead of their time."""
        return min(at - self._recorder.filled_to, self._recorder.behind(at))

    def _open_if_needed(self, fs: float, at: float) -> None:
        """A header may go out while the leads are off; if the first numbers belie it, start anew."""
        layout, recorder = self.decoder.layout, self._recorder
        if recorder.header and layout is self._layout:
            return
        self._layout = layout
        leads = self._leads(layout)
        if not recorder.header or _gains(recorder.header["leads"]) != _gains(leads):
            recorder.open(messages.header(self._name, fs, leads), at)
        if layout and len(layout.shape) > 2 and not self._options.leads:
            chosen = layout.names[0] or f"column {layout.columns[0]}"
            note(f"{self._port} prints {len(layout.shape) - 1} numbers a line; using {chosen} (see --lead)")

    def _leads(self, layout: Layout | None) -> list[Message]:
        units = self._options.units or ("mV" if self._options.gain else "adu")
        gain = (self._options.gain or 1) * (layout.scale if layout else 1)
        if units in MILLIVOLTS_PER_UNIT:
            units, gain = "mV", gain / MILLIVOLTS_PER_UNIT[units]
        names = layout.names if layout else ("",)
        numbered = (f"ECG{index + 1}" if len(names) > 1 else "ECG" for index in range(len(names)))
        return [
            messages.lead(name or other, units, gain) for name, other in zip(names, numbered, strict=True)
        ]

    def _columns(self, rows: list[Row]) -> list[array]:
        leads, scale = (len(self._layout.columns), self._layout.scale) if self._layout else (1, 1)
        return [
            self._counts([row[lead] * scale if row else None for row in rows], scale) for lead in range(leads)
        ]

    def _counts(self, values: list[float | None], scale: int) -> array:
        counts = [round(v) if v is not None and MISSING < v < MAX_COUNT else MISSING for v in values]
        if counts.count(MISSING) > values.count(None):
            self._recorder.warn(
                f"{self._port} printed a number too large to keep; marked as missing", "range"
            )
        elif scale == 1 and counts != values and any(v and not v.is_integer() for v in values):
            text = f"{self._port} began with whole numbers, so later ones are rounded; always print decimals"
            self._recorder.warn(text, "rounding")
        return array("i", counts)

    def _warn_of_strangers(self) -> None:
        if self._layout and self.decoder.skipped - self._skipped_before > MAX_STRANGE_LINES:
            text = (
                f"the lines from {self._port} no longer look like its first ones and are skipped; start again"
            )
            self._recorder.warn(text, "shape")

    def _warn_of_rate(self, rate: float | None) -> None:
        if rate:
            self._recorder.warn(
                f"samples arrive at about {rate:.0f} Hz, not the {self._options.fs:g} Hz of --fs, "
                "so times and heart rates are wrong; correct --fs, or time the sketch with micros()",
                "rate",
            )


def _gains(leads: list[Message]) -> list[float]:
    return [lead["gain"] for lead in leads]
