"""A network program as Python values: the bytes that firmware/core/nn/program.h describes."""

from __future__ import annotations

import struct
from enum import IntEnum
from typing import NamedTuple

MAGIC = b"ECGN"
VERSION = 2  # a program that has no DEQUANTIZE says 1, so that older releases and boards still run it
WORD_BYTES = 4
TAP_GROUP = 4
SCRATCH_PER_GROUP = 16

# What ecg_net_open accepts.
MAX_TAPS = 32768
MAX_BIAS = 1 << 30
MAX_GAIN = 1 << 20
MAX_SHIFT = 22

_HEADER = struct.Struct("<4s6I")
_STEP = struct.Struct("<14I")


class Op(IntEnum):
    QUANTIZE = 1
    CONV = 2
    SCALE = 3
    ADD = 4
    MAX_POOL = 5
    AVERAGE_POOL = 6
    MEAN = 7
    COPY = 8
    OUTPUT = 9
    DEQUANTIZE = 10


class Step(NamedTuple):
    """An `ecg_step`, holding its parameters in place of their offset."""

    op: int
    input: int = 0
    output: int = 0
    other: int = 0
    length: int = 0
    channels: int = 0
    positions: int = 0
    width: int = 0
    size: int = 0
    stride: int = 0
    before: int = 0
    input_zero: int = 0
    output_zero: int = 0
    parameters: bytes = b""


class Program(NamedTuple):
    inputs: int
    outputs: int
    arena_bytes: int
    steps: list[Step]


def pack(program: Program) -> bytes:
    start = _HEADER.size + _STEP.size * len(program.steps)
    table, parameters = bytearray(), bytearray()
    for step in program.steps:
        table += _STEP.pack(*step[:-1], start + len(parameters))
        parameters += step.parameters + bytes(-len(step.parameters) % WORD_BYTES)
    size = start + len(parameters)
    version = VERSION if any(step.op == Op.DEQUANTIZE for step in program.steps) else 1
    header = _HEADER.pack(
        MAGIC, version, size, len(program.steps), program.inputs, program.outputs, program.arena_bytes
    )
    return header + table + parameters


def unpack(blob: bytes) -> Program:
    """The inverse of `pack`, for a blob that `Net` has accepted. Parameters keep their padding."""
    _, _, size, count, inputs, outputs, arena_bytes = _HEADER.unpack_from(blob)
    rows = list(_STEP.iter_unpack(blob[_HEADER.size : _HEADER.size + count * _STEP.size]))
    ends = [row[-1] for row in rows[1:]] + [size]
    steps = [Step._make((*row[:-1], blob[row[-1] : end])) for row, end in zip(rows, ends, strict=True)]
    return Program(inputs, outputs, arena_bytes, steps)


def lengthened(program: Program, times: int) -> Program:
    """A program of convolutions alone, for an input so many times as long. Its strides divide its length."""
    steps = [
        step._replace(
            input=step.input * times,
            output=step.output * times,
            other=step.other * times,
            length=step.length * times,
            positions=step.positions * times,
        )
        for step in program.steps
    ]
    return Program(program.inputs * times, program.outputs * times, program.arena_bytes * times, steps)
