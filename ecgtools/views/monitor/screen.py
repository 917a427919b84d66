"""One frame of the monitor, fitted to whatever size the terminal has."""

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from ecgtools.views.monitor.state import LEAD_OFF, SIGNAL_OK, MonitorState
from ecgtools.views.monitor.theme import DIM, WAVEFORM, bright
from ecgtools.views.monitor.waveform import Waveform
from ecgtools.views.words import BEAT_LOOKS, PRIORITY_COLOURS, UNLABELLED, beat_look, span_look

MIN_PANELS_WIDTH, MIN_PANELS_HEIGHT = 60, 18
MIN_WAVEFORM_ROWS, MAX_WAVEFORM_ROWS = 2, 24
MIN_LOWER_ROWS = 7
STILL_WAVEFORM_ROWS, STILL_EVENTS = 8, 5
RATE_COLUMNS, COUNT_COLUMNS = 20, 29
WIDE_COLUMNS = 78  # from which there is room for the counts
KEYS = "q quit   space freeze   +/- zoom"

DIGITS = {
    "0": ("█▀█", "█ █", "▀▀▀"),
    "1": ("▀█ ", " █ ", "▀▀▀"),
    "2": ("▀▀█", "█▀▀", "▀▀▀"),
    "3": ("▀▀█", " ▀█", "▀▀▀"),
    "4": ("█ █", "▀▀█", "  ▀"),
    "5": ("█▀▀", "▀▀█", "▀▀▀"),
    "6": ("█▀▀", "█▀█", "▀▀▀"),
    "7": ("▀▀█", "  █", "  ▀"),
    "8": ("█▀█", "█▀█", "▀▀▀"),
    "9": ("█▀█", "▀▀█", "▀▀▀"),
    "-": ("   ", "▀▀▀", "   "),
}


class Frame:
    """Draws a state. `frozen_at` holds the waveform at a time in the recording."""

    def __init__(
        self, state: MonitorState, columns_per_s: float, frozen_at: float | None, ascii_only: bool
    ) -> None:
        self._state, self._ascii_only = state, ascii_only
        self._columns_per_s, self._frozen_at = columns_per_s, frozen_at

    def render(self, width: int, height: int) -> RenderableType:
        if (alert := self._alert()) and height > 1:
            return Group(alert, self._body(width, height - 1))
        return alert or self._body(width, height)

    def _alert(self) -> Text | None:
        if not (span := self._state.most_urgent):
            return None
        return _line((f" {self._state.alert()} ", f"bold reverse {bright(PRIORITY_COLOURS[span.priority])}"))

    def _body(self, width: int, height: int) -> RenderableType:
        if width < MIN_PANELS_WIDTH or height < MIN_PANELS_HEIGHT:
            return self._compact(width, height)
        waveform_rows = min(height - 6 - max(MIN_LOWER_ROWS, height // 4), MAX_WAVEFORM_ROWS)
        lower_rows = height - 6 - waveform_rows
        lower = Table.grid(expand=True)
        lower.add_column(width=RATE_COLUMNS)
        cells = [_panel(self._rate(), "Heart rate", lower_rows)]
        if width >= WIDE_COLUMNS:
            lower.add_column(width=COUNT_COLUMNS)
            cells.append(_panel(self._counts(), f"Beats: {self._state.kinds.total():,}", lower_rows))
        lower.add_column(ratio=1)
        lower.add_row(*cells, _panel(self._events(lower_rows - 2), "Recent events", lower_rows))
        footer = _spread(Text(f" {KEYS}", DIM), Text("not a medical device or patient monitor ", DIM))
        return Group(self._banner(), self._waveform_panel(width, waveform_rows), lower, footer)

    def render_still(self, width: int) -> RenderableType:
        """The waveform and the latest events, for the normal screen."""
        waveform = [self._waveform_panel(width, STILL_WAVEFORM_ROWS)] if width >= MIN_PANELS_WIDTH else []
        return Group(*waveform, *self._events(STILL_EVENTS).renderables[::-1])

    def _compact(self, width: int, height: int) -> RenderableType:
        state = self._state
        counts = "  ".join(f"{kind or 'beats'} {count}" for kind, count in state.kinds.most_common())
        lines = [_line(self._signal_badge(), (f" {self._rate_digits()} bpm ", "bold"), (f" {counts}", DIM))]
        if height - 3 >= MIN_WAVEFORM_ROWS:
            waveform = self._waveform(width, min(height - 3, MAX_WAVEFORM_ROWS))
            lines += [waveform.labels(), *waveform.rows(self._ascii_only)]
        return Group(*lines, *self._events(height - len(lines)).renderables)

    def _banner(self) -> RenderableType:
        state = self._state
        left = _line((f" {state.name}", "bold"), (f"  {state.describe()}", DIM))
        right = _line()
        for label in state.ongoing:
            right.append(f" {label} ", f"bold reverse {bright(span_look(label).colour)}").append(" ")
        right.append_text(self._signal_badge()).append(f" {state.times.short(state.now)} ")
        return _spread(left, right)

    def _signal_badge(self) -> Text:
        status = self._state.signal_status
        colour = WAVEFORM if status == SIGNAL_OK else "red" if status == LEAD_OFF else "yellow"
        return _line((f" {status} ", f"bold reverse {colour}"))

    def _waveform(self, width: int, height: int) -> Waveform:
        now = self._state.now if self._frozen_at is None else self._frozen_at
        return Waveform(self._state.ring, now, width, height, self._columns_per_s)

    def _waveform_panel(self, width: int, rows: int) -> Panel:
        waveform, leads = self._waveform(width - 2, rows), self._state.ring.leads
        body = Group(waveform.labels(), *waveform.rows(self._ascii_only), waveform.axis(self._state.times))
        notes = [f"{(width - 2) / self._columns_per_s:.1f} s wide"]
        notes += [f"{waveform.span:.1f} mV high"] if waveform.span and leads[0].calibrated else []
        title = None if self._frozen_at is None else Text(" FROZEN ", "bold not dim reverse yellow")
        scale = Text(", ".join(notes))
        return Panel(body, title=title, subtitle=scale, subtitle_align="right", border_style=DIM, padding=0)

    def _rate_digits(self) -> str:
        rate = self._state.rate
        return f"{min(rate, 999):.0f}" if rate else "--"

    def _rate(self) -> Group:
        digits, state = self._rate_digits(), self._state
        rows = [" ".join(DIGITS[digit][row] for digit in digits) for row in range(3)]
        lines = [Text(row, f"bold {WAVEFORM}", no_wrap=True) for row in ([] if self._ascii_only else rows)]
        rr = state.ring.beats[-1].rr if state.rate else None
        lines.append(_line((f"{digits} bpm", "bold")))
        lines.append(_line((f"RR {rr * 1000:.0f} ms" if rr else "", DIM)))
        if state.window_label:
            lines[-1] = _line((f"window: {state.window_label}", DIM))
        return Group(*lines)

    def _counts(self) -> Group:
        kinds = self._state.kinds
        if not kinds:
            return Group(_line(("none yet; they come from", DIM)), _line(("ecg-peaks or a board", DIM)))
        lines = []
        for kind in sorted(kinds, key=[*BEAT_LOOKS, *kinds].index):
            look = beat_look(kind)
            name = "Unlabelled" if kind == UNLABELLED else look.name
            letter = kind if len(kind) == 1 else " "
            lines.append(_line((letter, f"bold {bright(look.colour)}"), f" {name[:16]:<16}{kinds[kind]:>7}"))
        return Group(*lines)

    def _events(self, rows: int) -> Group:
        latest = self._state.recent_events(rows)
        return Group(
            *(
                _line((f"{self._state.times.short(e.t)}  ", DIM), (e.headline or e.text, bright(e.colour)))
                for e in latest
            )
        )


def _line(*parts: str | Text | tuple[str, str]) -> Text:
    return Text.assemble(*parts, no_wrap=True, overflow="ellipsis")


def _spread(left: Text, right: Text) -> Table:
    row = Table.grid(expand=True)
    row.add_column(ratio=1, no_wrap=True)
    row.add_column(no_wrap=True)
    row.add_row(left, right)
    return row


def _panel(body: RenderableType, title: str, height: int) -> Panel:
    return Panel(body, title=Text(title, "not dim"), title_align="left", border_style=DIM, height=height)
