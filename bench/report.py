"""What a report adds to the refined analysis of the same recording, in time and in memory."""

import argparse
import os
import subprocess
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from speed import write_day

WEEK = (
    "ecg-synth -b --seconds 7d --fs 128 --pvc 0.03 --pac 0.02 --muscle 0.02 --wander 0.2 --af 5h-9h "
    "--af 100h-130h --vt 20h --pause 23h --gap 11h-12h --artifact 13h-13.1h --bigeminy 15h-15.2h"
)


def measure(*arguments: object) -> tuple[float, float, float]:
    """Seconds by the clock and of the processors, and the peak of the largest process in MB."""
    began = time.perf_counter()
    process = subprocess.Popen(["ecg-analyze", "--plain", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare(name: str, arguments: list[object], folder: Path, runs: int) -> None:
    paths = [None, folder / "report.html", folder / "report.pdf"]
    rounds = [[measure(*arguments, *(["-o", path] if path else [])) for path in paths] for _ in range(runs)]
    for place, path in enumerate(paths[1:], 1):
        assert path
        clock, cpu = (median(each[place][kind] / each[0][kind] - 1 for each in rounds) for kind in (0, 1))
        alone, peak = median(each[0][0] for each in rounds), rounds[0][place][2]
        cells = f"{alone:.1f} | {clock:.2f} | {cpu:.2f} | {peak:.0f} | {path.stat().st_size / 1e6:.1f}"
        print(f"| {name} | {path.suffix[1:].upper()} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = parser.parse_args().runs
    print("| Recording | Form | Analysis, s | Added | Added CPU | Peak, MB | File, MB |\n" + "|---" * 7 + "|")
    with TemporaryDirectory() as name:
        day = write_day(folder := Path(name))
        compare("A day, one lead", [day, "--lead", 0], folder, runs)
        compare("A day, two leads", [day], folder, runs)
        subprocess.run(f"{WEEK} | ecg-convert -o week.hea", shell=True, check=True, cwd=folder)
        compare("A generated week", [folder / "week"], folder, 1)


if __name__ == "__main__":
    main()
