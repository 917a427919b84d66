"""Score an autoencoder on ECG5000's test table: python bench/ecg5000.py MODEL TABLE

Both thresholds come from the model file, so they were fixed on its training data.
"""

import click
import numpy as np

from ecgtools.formats.beat_tables import read_beat_table
from ecgtools.models.model import load
from ecgtools.training.recipes.autoencoder import errors

CLASSES = {2: "R on T", 3: "PVC", 4: "Supraventricular", 5: "Unclassified"}
NORMAL = 1


def share(right: np.ndarray) -> str:
    return f"{100 * right.mean():.1f} % ({right.sum()}/{len(right)})"


@click.command(help=__doc__)
@click.argument("model_file")
@click.argument("table")
def main(model_file: str, table: str) -> None:
    model = load(model_file)
    rows = [m for m in read_beat_table(table, "first", cut=model.meta["input"]) if m["type"] == "segment"]
    found = errors(model, np.array([row["values"] for row in rows], np.float32))
    classes = np.array([row["class"] for row in rows])
    results = model.meta["training"]["results"]

    print(f"| Threshold | Specificity | Sensitivity | {' | '.join(CLASSES.values())} |\n{'|---' * 7}|")
    for name, threshold in (("chosen", results["threshold"]), ("mean + 1 SD", results["mean_plus_sd"])):
        flagged = found > threshold
        groups = [~flagged[classes == NORMAL], flagged[classes != NORMAL]]
        groups += [flagged[classes == number] for number in CLASSES]
        print(f"| {name}, {threshold:.4f} | {' | '.join(map(share, groups))} |")


if __name__ == "__main__":
    main()
