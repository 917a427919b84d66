"""A network program in numpy, written from docs/model-format.md and sharing no code with the package.

Tensors are kept apart by their offsets, with no arena, so a memory plan that lets one overwrite another
shows as a difference too.
"""

import struct
from types import SimpleNamespace

import numpy as np

FIELDS = [
    "op",
    "input",
    "output",
    "other",
    "length",
    "channels",
    "positions",
    "width",
    "size",
    "stride",
    "before",
    "zero_in",
    "zero_out",
    "at",
]
QUANTIZE, CONV, SCALE, ADD, MAX_POOL, AVERAGE_POOL, MEAN, COPY, OUTPUT, DEQUANTIZE = range(1, 11)


def steps_of(blob):
    (count,) = struct.unpack_from("<I", blob, 12)
    rows = (struct.unpack_from("<14I", blob, 28 + 56 * i) for i in range(count))
    return [SimpleNamespace(**dict(zip(FIELDS, row, strict=True))) for row in rows]


def run(blob, rows):
    return np.stack([_run_row(blob, row) for row in rows])


def _run_row(blob, row):
    tensors, copied = {}, None
    for step in steps_of(blob):
        shape = step.length, step.channels
        if step.op == QUANTIZE:
            gain, offset = np.frombuffer(blob, "<f4", 2, step.at)
            with np.errstate(over="ignore", invalid="ignore"):
                real = row[step.input : step.input + step.length * step.channels] * gain + offset
            tensors[step.output] = np.floor(np.nan_to_num(real).clip(0, 255)).astype(np.int64)
            continue
        x = tensors[step.input].reshape(shape)
        if step.op == OUTPUT:
            return _output(blob, step, x)
        if step.op == DEQUANTIZE:
            return (x.ravel() - step.zero_in).astype(np.float32) * np.frombuffer(blob, "<f4", 1, step.at)
        copied = copied if step.op == COPY else None
        if copied is not None and step.output == copied + tensors[copied].size:
            tensors[copied], copied = np.append(tensors[copied], x), None
        elif step.op == COPY:
            tensors[step.output], copied = x, step.output
        elif step.op == ADD:
            tensors[step.output] = _add(blob, step, x, tensors[step.other].reshape(step.length, step.width))
        else:
            layer = {CONV: _conv, SCALE: _scale, MAX_POOL: _pool, AVERAGE_POOL: _pool, MEAN: _mean}[step.op]
            tensors[step.output] = layer(blob, step, x)
    raise AssertionError("the program has no output")


def _words(blob, step, count):
    return np.frombuffer(blob, "<i4", count, step.at).astype(np.int64)


def _requantize(total, multiplier, shift, zero):
    """The product over 2^(32 + shift), to the nearest, halves up."""
    return ((total * multiplier + 2 ** (31 + shift)) // 2 ** (32 + shift) + zero).clip(0, 255)


def _conv(blob, step, x):
    bias, multiplier, shift = _words(blob, step, 3 * step.width).reshape(3, -1)
    tap, channel = np.arange(step.size * step.channels)[:, None], np.arange(step.width)
    stored = np.frombuffer(blob, np.int8, offset=step.at + 12 * step.width)
    weights = stored[(tap // 4 * step.width + channel) * 4 + tap % 4].astype(np.int64)
    padded = np.pad(x, ((step.before, step.size), (0, 0)), constant_values=step.zero_in)
    windows = [padded[p * step.stride : p * step.stride + step.size].ravel() for p in range(step.positions)]
    return _requantize(np.stack(windows) @ weights + bias, multiplier, shift, step.zero_out)


def _scale(blob, step, x):
    words = _words(blob, step, 1 + 2 * step.channels)
    gain, offset = words[1:].reshape(2, -1)
    return ((x * gain + offset) // 2 ** words[0]).clip(0, 255)


def _add(blob, step, x, skip):
    shift, gain, skip_gain, offset = _words(blob, step, 4)
    skip = np.pad(skip, ((0, 0), (0, step.channels - step.width)), constant_values=step.zero_in)
    return ((x * gain + skip * skip_gain + offset) // 2**shift).clip(0, 255)


def _pool(blob, step, x):
    windows = [x[p * step.stride : p * step.stride + step.size] for p in range(step.positions)]
    if step.op == MAX_POOL:
        return np.stack([window.max(0) for window in windows])
    return np.stack([(2 * window.sum(0) + len(window)) // (2 * len(window)) for window in windows])


def _mean(blob, step, x):
    bias, multiplier, shift, weight = _words(blob, step, 4)
    return _requantize(x.sum(0) * weight + bias, multiplier, shift, step.zero_out)


def _output(blob, step, x):
    scales = np.frombuffer(blob, "<f4", step.width, step.at + 4 * step.width)
    weights = np.frombuffer(blob, np.int8, step.width * x.size, step.at + 8 * step.width)
    total = weights.reshape(step.width, -1) @ x.ravel() + _words(blob, step, step.width)
    return total.astype(np.float32) * scales
