"""Judge what a board broadcast, and give each fault its likely remedy."""

from typing import Any, NamedTuple

import numpy as np

from ecgtools import __version__
from ecgtools.devices.boards import STM32F401
from ecgtools.devices.check import measures
from ecgtools.devices.check.broadcast import Broadcast
from ecgtools.errors import printable
from ecgtools.formats.leads import MILLIVOLTS_PER_UNIT
from ecgtools.sources.serial.rate import TOLERANCE
from ecgtools.stream.messages import Message

# These limits are rules of thumb, and no board has tried them.
MOST_LEAD_OFF = 0.01
MOST_HUM = 0.25  # of the ECG's size
MOST_CLIPPED = 0.005
LEAST_COUNTS, LEAST_MILLIVOLTS = 10, 0.1

VERDICTS = {True: "ok", False: "FAULT", None: "-"}
UPDATE = "update it with ecg-flash write"
TOO_LITTLE = "too little signal to tell"


class Finding(NamedTuple):
    ok: bool | None
    """None if it could not be told."""
    text: str
    remedy: str | None = None
    figures: dict[str, Any] | None = None

    def as_dict(self) -> dict[str, Any]:
        return {"ok": self.ok, "text": self.text, "remedy": self.remedy, **(self.figures or {})}

    def as_text(self, name: str) -> str:
        line = f"{name:11}{VERDICTS[self.ok]:7}{printable(self.text)}"
        return f"{line}\n{'':18}{self.remedy}" if self.remedy else line


def assess(heard: Broadcast) -> dict[str, Finding]:
    assert heard.header
    header = heard.header
    device = header["device"] if isinstance(header.get("device"), dict) else {}
    rate = measures.measured_rate(heard.runs)
    return {
        "firmware": _firmware(device),
        "self-test": _self_test(device),
        "rate": _rate(rate, header["fs"]),
        "losses": _losses(heard),
        "lead-off": _lead_off(heard, device),
        **_waveform(heard.signal, rate or header["fs"], header["leads"][0]),
    }


def _judged(ok: bool, text: str, remedy: str, **figures: Any) -> Finding:
    return Finding(ok, text, None if ok else remedy, figures)


def _firmware(device: Message) -> Finding:
    if "firmware" not in device:
        return Finding(None, "it does not name its firmware", "load ours with ecg-flash write")
    work = "capture only"
    if "model" in device:
        finds = "with episodes" if "episodes" in device else "no episodes"
        work = f"model {device['model']} ({device.get('model_checksum')}), {finds}"
    remedy = None if device["firmware"] == __version__ else f"this computer has {__version__}; {UPDATE}"
    return Finding(
        True, f"{device['firmware']} for {device.get('board')}, {work}", remedy, {"device": device}
    )


def _self_test(device: Message) -> Finding:
    if "self_test" in device:
        passed = device["self_test"] == "passed"
        text = "passed" if passed else "failed, so its beats and episodes may be wrong"
        return _judged(passed, text, "compile it without -Ofast or -ffast-math, and load it again")
    if "model" in device:
        return Finding(None, "this firmware has none", UPDATE)
    return Finding(None, "none, since the board analyses nothing")


def _rate(rate: float | None, stated: float) -> Finding:
    if rate is None:
        return Finding(None, TOO_LITTLE)
    return _judged(
        abs(rate / stated - 1) <= TOLERANCE,
        f"{rate:.1f} Hz measured, {stated:g} Hz stated",
        "times and heart rates are off by as much; sample from a timer at the stated rate, and check the "
        "board's clock setting",
        measured_hz=round(rate, 2),
        stated_hz=stated,
    )


def _losses(heard: Broadcast) -> Finding:
    on_the_line = max(heard.lost - heard.overruns, 0)
    kinds = [
        (heard.unplugged, "the port went away", "check the cable and the board's power"),
        (heard.restarts, f"restarts: {heard.restarts}", "check its power, and that loop() never waits long"),
        (
            heard.overruns,
            f"samples dropped on the board: {heard.overruns}",
            "sample from a timer, call poll() ten times a second, or choose a smaller model",
        ),
        (
            on_the_line or heard.damaged_bytes,
            f"samples lost on the line: {on_the_line}, stray or damaged bytes: {heard.damaged_bytes}",
            "use a short cable, join the grounds, and let the sketch print nothing to this port",
        ),
        (not heard.received, "no samples came", "start the sampling in setup(), or press the capture button"),
    ]
    found = [kind for kind in kinds if kind[0]]
    return _judged(
        not found,
        "; ".join(text for _, text, _ in found) or f"none in {heard.received:,} samples",
        "; ".join(remedy for *_, remedy in found),
        samples=heard.received,
        lost=on_the_line,
        overruns=heard.overruns,
        damaged_bytes=heard.damaged_bytes,
        restarts=heard.restarts,
    )


def _lead_off(heard: Broadcast, device: Message) -> Finding:
    if heard.sensor_missing or (heard.missing > heard.overruns and device.get("board") == STM32F401.name):
        remedy = "check its supply, SCL on PB8, SDA on PB9, and their pull-ups"
        return Finding(False, "the board cannot find its sensor, or keeps losing it", remedy)
    if device.get("board") == STM32F401.name:
        return Finding(None, "the MAX86150 does not detect it")
    if not heard.received:
        return Finding(None, TOO_LITTLE)
    # An overrun is either a jump in the count or samples marked as missing.
    share = max(heard.missing - max(heard.overruns - heard.lost, 0), 0) / heard.received
    return _judged(
        share <= MOST_LEAD_OFF,
        f"{100 * share:.0f} % of the time" if share else "none reported",
        "press on fresh electrodes, and check the wires to LO+ and LO-, which float if they are loose",
        share=round(share, 4),
    )


def _waveform(signal: np.ndarray, fs: float, lead: Message) -> dict[str, Finding]:
    windows = measures.unbroken_windows(signal, fs)
    if not windows:
        return dict.fromkeys(("signal", "hum", "clipping"), Finding(None, TOO_LITTLE))
    millivolts = MILLIVOLTS_PER_UNIT.get(lead["units"], 0) / abs(lead["gain"])

    def shown(counts: float) -> str:
        return f"{counts * millivolts:.2f} mV" if millivolts else f"{counts:.0f} counts"

    size, hum = measures.ecg_size(windows, fs), measures.hum(windows, fs)
    least = max(LEAST_COUNTS, LEAST_MILLIVOLTS / millivolts if millivolts else 0)
    hum_share, clipped = hum.size / max(size, least), measures.clipped_share(signal)
    found = {
        "signal": _judged(
            size >= least,
            f"{shown(size)} peak to peak",
            "that is nearly flat; check the electrodes, the amplifier's supply and the wire from its output",
            counts=round(size),
        ),
        "hum": _judged(
            hum_share <= MOST_HUM,
            f"{shown(hum.size)} peak to peak at {hum.hz:g} Hz",
            "unplug the charger, check the reference electrode, and keep the leads from mains cables",
            hz=hum.hz,
            counts=round(hum.size),
        ),
        "clipping": _judged(
            clipped <= MOST_CLIPPED,
            f"{100 * clipped:.1f} % of the samples" if clipped else "none",
            "keep still, move the electrodes closer together, and check the ADC's voltage range",
            share=round(clipped, 4),
        ),
    }
    if np.nanmax(signal) - np.nanmin(signal) < least:
        found["clipping"] = Finding(None, TOO_LITTLE)
    return found
