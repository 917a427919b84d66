"""The ECG's breathing rate against a monitor's impedance signal, in the cinc2015 records that have both."""

import os
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import lombscargle

import ecgtools
from ecgtools.sources.physionet import mirror

#: Where the excerpts of breathing begin in their records, whose names end in s or l.
EXCERPT_AT_S = {"s": 60, "l": 275}
RATES_PER_MIN = np.arange(4, 100, 0.25)
#: A reference counts if one sine explains this share of it, at a rate that is not the heart's.
LEAST_REGULARITY, PLAUSIBLE_PER_MIN = 0.35, (6, 40)
TOLERANCE_PER_MIN = 2


def reference_rate(path: Path) -> float | None:
    signal, fs = ecgtools.read(path)
    t, values = (np.arange(len(signal)) / fs)[::5], np.nan_to_num(signal[::5])
    if not np.ptp(values):
        return None
    values -= np.polyval(np.polyfit(t, values, 1), t)
    shares = lombscargle(t, values, 2 * np.pi * RATES_PER_MIN / 60, normalize=True)
    rate = RATES_PER_MIN[shares.argmax()]
    is_clear = shares.max() >= LEAST_REGULARITY and PLAUSIBLE_PER_MIN[0] <= rate <= PLAUSIBLE_PER_MIN[1]
    return float(rate) if is_clear else None


def main() -> None:
    warnings.simplefilter("ignore")
    excerpts = sorted(Path(mirror(), "not-ecg").glob("resp-*.hea"))
    references = {path.stem[5:]: rate for path in excerpts if (rate := reference_rate(path))}
    print(f"{len(references)} of {len(excerpts)} excerpts show regular breathing")
    print("| Leads | With NN intervals | A rate given | Within 2 a minute | Median error |")
    print("|---" * 5 + "|")
    with TemporaryDirectory() as folder:
        for leads in (None, 0):
            errors, measured = [], 0
            for name, rate in references.items():
                # A minute is the shortest condition that gets HF.
                start_s = EXCERPT_AT_S[name[-1]] - 15
                Path(table := os.path.join(folder, "events.csv")).write_text(
                    f"onset,duration\n{start_s},60\n"
                )
                (row,) = ecgtools.analyze_record(f"cinc2015/{name}", lead=leads, events=table).hrv_by()
                measured += row.kept >= 0.6
                errors += [abs(row.breathing_rate - rate)] if np.isfinite(row.breathing_rate) else []
            close = sum(error <= TOLERANCE_PER_MIN for error in errors)
            cells = (
                "both" if leads is None else "first",
                measured,
                len(errors),
                close,
                f"{np.median(errors):.1f}",
            )
            print("| " + " | ".join(map(str, cells)) + " |")


if __name__ == "__main__":
    main()
