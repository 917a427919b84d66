"""Time the C core's inference against onnxruntime on our own int8 export, on one thread.

Both get the same float32 rows. onnxruntime is given its best batch size; the core takes a row at a time.
"""

import json
import time
from collections.abc import Callable
from typing import Any

import click
import numpy as np
import onnxruntime
from machine import processor

from ecgtools.models.model import load
from ecgtools.models.net import Net
from ecgtools.training.export.onnx_graph import INPUT, to_onnx

BATCHES = (1, 4, 16, 64, 256, 1024)
MULTIPLY_ADDS_A_TRIAL = 1.5e9
ROUNDS = 5


def fastest_us(trials: dict[Any, Callable[[], object]], rows: int) -> dict[Any, float]:
    """The least CPU time a row. Trials take turns, so that a busy moment does not fall on one alone."""
    best = dict.fromkeys(trials, float("inf"))
    for _ in range(ROUNDS):
        for name, trial in trials.items():
            start = time.process_time()
            trial()
            best[name] = min(best[name], (time.process_time() - start) / rows * 1e6)
    return best


def measure(name: str) -> dict[str, Any]:
    model = load(name)
    net = Net(model.blob)
    count = 2 ** int(np.clip(np.log2(MULTIPLY_ADDS_A_TRIAL / model.meta["multiply_adds"]), 4, 12))
    rows = np.random.default_rng(0).normal(size=(count, net.inputs)).astype(np.float32)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    session = onnxruntime.InferenceSession(to_onnx(model, int8=True), options, ["CPUExecutionProvider"])

    def theirs(batch: int) -> Callable[[], object]:
        return lambda: [session.run(None, {INPUT: rows[i : i + batch]}) for i in range(0, count, batch)]

    def ours(kernels: str) -> Callable[[], object]:
        return lambda: net.run(rows, kernels)

    batches = [batch for batch in BATCHES if batch <= count]
    times = fastest_us({b: theirs(b) for b in batches} | {k: ours(k) for k in net.kernels}, count)
    batch, kernels = min(batches, key=times.__getitem__), net.kernels[-1]
    return {
        "model": name,
        "kernels": kernels,
        "ours_us": round(times[kernels], 2),
        "onnxruntime_us": round(times[batch], 2),
        "onnxruntime_batch": batch,
        "ratio": round(times[kernels] / times[batch], 3),
        "kernels_us": {k: round(times[k], 2) for k in net.kernels},
    }


@click.command(help=__doc__)
@click.argument("models", nargs=-1)
@click.option("--json", "as_json", is_flag=True, help="Write a line of JSON for each model.")
def main(models: tuple[str, ...], as_json: bool) -> None:
    click.echo(processor(), err=True)
    for name in models or ("beat", "squeeze"):
        result = measure(name)
        each = "; ".join(
            f"{kernels} {us:g} µs, ratio {us / result['onnxruntime_us']:.2f}"
            for kernels, us in result["kernels_us"].items()
        )
        line = (
            f"{name}: {result['ours_us']:g} µs, ratio {result['ratio']} to onnxruntime's "
            f"{result['onnxruntime_us']:g} µs at batch {result['onnxruntime_batch']} ({each})"
        )
        click.echo(json.dumps(result) if as_json else line)


if __name__ == "__main__":
    main()
