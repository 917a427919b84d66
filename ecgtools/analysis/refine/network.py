"""Run the network on each lead of a section, and join the leads' opinions."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Generic, TypeVar

import numpy as np

from ecgtools.analysis.refine.inputs import CHANNELS, MARKS, Floats, Lead, moving_mean
from ecgtools.analysis.refine.outputs import BIN_TICKS, COLUMNS, MEASURES, Output, chances
from ecgtools.errors import EcgError
from ecgtools.models.model import SHIPPED_DIR, SUFFIX, Model, load
from ecgtools.models.net import Net
from ecgtools.models.program import lengthened, pack, unpack

T = TypeVar("T")

SHIPPED_MODEL = os.path.join(SHIPPED_DIR, "refinement", "refine" + SUFFIX)
#: The program is compiled for this many ticks, and runs on any multiple of it.
PROGRAM_TICKS = 256
#: A lead counts half when its noise reaches this share of its QRS's height.
HALVING_NOISE = 0.04
#: What a lead says of the atria counts by its `clarity` over so many bins, to this power.
CLARITY_BINS, CLARITY_POWER = 25, 3
NOISE_FLOOR, CLEAREST = 0.006, 12.0
ATRIAL_OUTPUTS = slice(Output.P, Output.QRS), slice(Output.ATRIAL, Output.VENTRICULAR)


@cache
def shipped_model() -> Model:
    return load(SHIPPED_MODEL)


def check_model(model: Model) -> None:
    if model.engine == "net" and model.meta["classes"] == [output.name.lower() for output in Output]:
        net = Net(model.blob, f"model {model.name}")
        if (net.inputs, net.outputs) == (PROGRAM_TICKS * CHANNELS, PROGRAM_TICKS // BIN_TICKS * COLUMNS):
            return
    raise EcgError(f"model {model.name} is not for the second reading; give one from make model-refine")


@lru_cache(maxsize=16)
def lengthened_net(program: bytes, times: int) -> Net:
    return Net(pack(lengthened(unpack(program), times)))


def _rows(leads: list[Lead]) -> Floats:
    """A row for each lead, of a length that the program can take."""
    ticks = len(leads[0].level)
    rows = np.zeros((len(leads), -(-ticks // PROGRAM_TICKS) * PROGRAM_TICKS, CHANNELS), np.float32)
    rows[:, ticks:, MARKS] = -1
    for row, lead in zip(rows, leads, strict=True):
        row[:ticks] = lead.inputs()
    return rows


def _run(model: Model, rows: Floats) -> Floats:
    """For each lead, a row a bin. This is most of the work, and lets other threads run."""
    outputs = lengthened_net(model.blob, rows.shape[1] // PROGRAM_TICKS).run(rows.ravel())
    return np.frombuffer(outputs, np.float32).reshape(len(rows), -1, COLUMNS)


def run(model: Model, leads: list[Lead]) -> Floats:
    return _run(model, _rows(leads))


class Runner(Generic[T]):
    """Runs the network on one section after another. With `threads`, it does so a section ahead."""

    def __init__(self, model: Model, threads: bool) -> None:
        self._model, self._threads = model, threads
        self._pool: ThreadPoolExecutor | None = None
        self._pending: deque[tuple[T, Future[Floats]]] = deque()

    def results(self, jobs: Iterable[tuple[T, list[Lead]]], is_last: bool) -> Iterator[tuple[T, Floats]]:
        """Each job's first item, with the network's outputs for its leads."""
        for job, leads in jobs:
            if self._pending or (self._threads and not is_last):
                self._pool = self._pool or ThreadPoolExecutor(1)
                self._pending.append((job, self._pool.submit(_run, self._model, _rows(leads))))
                yield from self._done(leaving=1)
            else:
                yield job, run(self._model, leads)
        if is_last:
            yield from self._done(leaving=0)

    def _done(self, leaving: int) -> Iterator[tuple[T, Floats]]:
        while len(self._pending) > leaving:
            job, outputs = self._pending.popleft()
            yield job, outputs.result()


def clarity(outputs: Floats) -> Floats:
    """How many times higher than the noise the atria's waves are."""
    noise = np.hypot(10 ** outputs[:, Output.NOISE], np.float32(NOISE_FLOOR))
    return np.minimum(10 ** outputs[:, Output.ATRIAL_SIZE] / noise, np.float32(CLEAREST))


def joined_outputs(outputs: Floats, leads: list[Lead]) -> Floats:
    """The weighted mean of the leads': a column for each `Output`, with the measures in their own units.

    Where all the leads are missing, there is no P wave.
    """
    each = outputs[:, : len(leads[0].level) // BIN_TICKS, : len(Output)]
    for column, (middle, unit) in MEASURES.items():
        each[..., column] = middle + unit * each[..., column]
    present = np.array([~lead.missing[::BIN_TICKS] for lead in leads])

    def mean(values: Floats, weights: Floats) -> Floats:
        weights = weights * present + np.float32(1e-9)
        return np.asarray(np.einsum("lb...,lb->b...", values, weights / weights.sum(0)))

    joined = each[0]
    if len(leads) > 1:
        joined = mean(each, 1 / (1 + np.square(10 ** each[..., Output.NOISE] / np.float32(HALVING_NOISE))))
        clear = np.array([moving_mean(clarity(outputs), CLARITY_BINS) for outputs in each]) ** CLARITY_POWER
        for columns in (*ATRIAL_OUTPUTS, slice(Output.NOISE, None)):
            joined[:, columns] = mean(each[..., columns], clear)
        # Leads place a P wave a little differently, so its chances are averaged and not its odds.
        chance = mean(chances(each[..., Output.P]), clear).clip(1e-6, 1 - 1e-6)
        joined[:, Output.P] = np.log(chance / (1 - chance))
    joined[~present.any(0), Output.P] = -20
    return joined
