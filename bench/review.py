"""Time ecg-review on 24 h of two leads, in Chromium: opening, moving about and correcting. Linux only.

The day is mitdb's DS1 records one after another, at 360 Hz. An action is timed in the page, from its key to
the frame that shows its result. `--picture` takes the manual's screenshot of a generated night instead.
"""

import json
import os
import re
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice
from pathlib import Path

import click
from machine import processor
from playwright.sync_api import Page, sync_playwright

from ecgtools.sources.catalog import find_recordings, recording_files

HALF_HOURS, SAMPLES_EACH = 48, 650_000
SCREEN = {"width": 1440, "height": 900}
NIGHT = (
    "ecg-synth -b --name night --seconds 8h --fs 250 --rate 62 --pvc 0.02 --pac 0.01 --muscle 0.02 "
    "--wander 0.1 --af 2h-3.2h --vt 5:10:00-5:10:04 --pause 6:30:00-6:30:02.6 --svt 1:00:00-1:00:12 "
    "--artifact 4h-4.05h"
)

#: Keys that are not timed, and then those that are.
MOVES = {
    "next finding": ("1", "ArrowDown " * 20),
    "next group or example": ("2", "ArrowRight . " * 10),
    "next beat": ("3", "ArrowRight " * 20),
    "next page": ("3", "PageDown " * 20),
    "zoom to the day and back": ("3", "- " * 7 + "+ " * 7),
}
CORRECTIONS = {
    "confirm or reject a finding": ("1", "Enter x " * 3),
    "relabel a group": ("2", "v s x " * 2),
    "relabel or delete a beat": ("3", "v s x " * 2),
    "undo or redo": ("3", "u u u Shift+U Shift+U Shift+U"),
}

# The page is busy from a key until it has drawn the result.
STOPWATCH = """() => addEventListener("keydown", (event) => {
  window.elapsed = new Promise((resolve) => new MutationObserver((_, observer) => {
    if (document.querySelector("main").ariaBusy === "true") return;
    observer.disconnect();
    requestAnimationFrame(() => resolve(performance.now() - event.timeStamp));
  }).observe(document.querySelector("main"), { attributeFilter: ["aria-busy"] }));
}, true)"""


def write_day(folder: Path) -> None:
    with (folder / "day.dat").open("wb") as day:
        for recording in islice(cycle(find_recordings(["mitdb:ds1"])), HALF_HOURS):
            day.write(recording_files(recording)[1].read_bytes())
    leads = "".join(f"day.dat 212 200 11 1024 0 0 0 {name}\n" for name in ("MLII", "V1"))
    (folder / "day.hea").write_text(f"day 2 360 {HALF_HOURS * SAMPLES_EACH}\n{leads}")


@contextmanager
def reviewing(page: Page, source: str, folder: str) -> Iterator[int]:
    """Gives the server's process id once the findings and the first strip are on the page."""
    command = ["ecg-review", "--no-browser", source]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as server:
        try:
            page.goto(server.stdout.readline())
            page.wait_for_selector("body[aria-busy=false] .row")
            yield server.pid
        finally:
            server.terminate()


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def press(page: Page, keys: str) -> list[float]:
    times = []
    for key in keys.split():
        page.wait_for_selector("body[aria-busy=false]")
        page.keyboard.press(key)
        times.append(page.evaluate("window.elapsed"))
        if page.is_visible("#problem"):
            raise click.ClickException(page.inner_text("#problem"))
    return times


def time_keys(page: Page, pid: int, actions: dict[str, tuple[str, str]]) -> None:
    for name, (first, keys) in actions.items():
        press(page, first)
        before, times = cpu_s(pid), press(page, keys)
        cpu_ms = 1000 * (cpu_s(pid) - before) / len(times)
        print(f"{name:<30}{statistics.median(times):6.0f}{max(times):9.0f}{cpu_ms:9.0f}")


def add_history(page: Page, path: Path) -> int:
    """Hours of work, as if from another program: a ruling on each finding, and beats added and deleted."""
    edits = []
    for index, finding in enumerate(page.request.get(f"{page.url}overview").json()["findings"]):
        edits.append(
            {"do": "confirm" if index % 3 else "reject", **{k: finding[k] for k in ("label", "t", "end")}}
        )
        edits += [
            [{"do": "add", "label": "N", "t": 50 * index}],
            [{"do": "delete", "t": finding["t"]}],
            [],
            [],
        ][index % 4]
    with path.open("a") as file:
        file.writelines(f"{json.dumps(edit)}\n" for edit in edits)
    page.get_by_text("Corrected elsewhere").wait_for()
    return len(edits)


def measure(page: Page, folder: str) -> None:
    print(processor())
    write_day(Path(folder))
    started = time.perf_counter()
    with reviewing(page, "day", folder) as pid:
        print(f"Findings after {time.perf_counter() - started:.1f} s (server's CPU {cpu_s(pid):.1f} s)")
        page.wait_for_selector(".card[data-drawn]")
        print(f"Groups after {time.perf_counter() - started:.1f} s ({cpu_s(pid):.1f} s)")
        page.evaluate(STOPWATCH)
        print(f"{'ms':<30}median  slowest  server's CPU, mean")
        time_keys(page, pid, MOVES | CORRECTIONS)
        counts = [int(text.replace(",", "")) for text in page.locator(".card b").all_inner_texts()]
        page.locator(".card").nth(counts.index(max(counts))).click()
        time_keys(page, pid, {f"relabel {max(counts):,} beats": ("2", "q u")})
        print(f"With {add_history(page, Path(folder, 'day.corrections')):,} more corrections:")
        time_keys(page, pid, {name: CORRECTIONS[name] for name in list(CORRECTIONS)[2:]})
        heap_mb = page.evaluate("performance.memory.totalJSHeapSize") / 1e6
        size_kb = Path(folder, "day.corrections").stat().st_size / 1000
        print(f"Server's peak {peak_mb(pid):.0f} MB; page's heap {heap_mb:.0f} MB; file {size_kb:.0f} kB")
        started = time.perf_counter()
        assert page.request.get(f"{page.url}export?kind=report", timeout=0).ok
        print(f"Report in {time.perf_counter() - started:.0f} s; peak then {peak_mb(pid):.0f} MB")


def take_picture(page: Page, folder: str, path: Path) -> None:
    from PIL import Image

    subprocess.run(f"{NIGHT} > night.ecgb", shell=True, cwd=folder, check=True)
    with reviewing(page, "night.ecgb", folder):
        page.evaluate(STOPWATCH)
        press(page, "Enter 2 Enter 1 ArrowUp")
        page.wait_for_timeout(1000)
        page.screenshot(path=path)
    Image.open(path).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
        path, optimize=True
    )


@click.command(help=__doc__)
@click.option("--picture", type=click.Path(dir_okay=False, path_type=Path))
def main(picture: Path | None) -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1366, "height": 800} if picture else SCREEN)
        if picture:
            take_picture(page, folder, picture)
        else:
            measure(page, folder)


if __name__ == "__main__":
    main()
