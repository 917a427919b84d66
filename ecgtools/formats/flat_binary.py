"""Samples in a file of their own with nothing between them, as BrainVision and EEGLAB keep them."""

from __future__ import annotations

import os
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ecgtools.errors import EcgError
from ecgtools.formats.channels import OnDisk, cut_short
from ecgtools.formats.recording import Signal


class FlatBinary:
    """`stated` is the number of samples in each channel, if the header gives it."""

    def __init__(
        self,
        file: IO[bytes],
        dtype: str,
        channels: int,
        stated: int | None,
        is_multiplexed: bool = True,
        offset: int = 0,
    ) -> None:
        self._file, self._dtype, self._channels, self._offset = file, np.dtype(dtype), channels, offset
        self._is_multiplexed = is_multiplexed
        size = max(0, os.fstat(file.fileno()).st_size - offset)
        held, rest = divmod(size, channels * self._dtype.itemsize)
        if stated is not None and held > stated:
            raise EcgError(
                f"{file.name}: it has {held} samples, and its header {stated}; check that they are a pair"
            )
        self.length, self._is_cut = held, held < stated if stated is not None else rest > 0
        # Where each channel starts depends on the whole length.
        if self._is_cut and not is_multiplexed:
            raise self._truncated()

    def channel(self, index: int) -> OnDisk:
        return OnDisk(self.length, partial(self._read, index))

    def checked(self, signal: Signal) -> Signal:
        return cut_short(signal, self._truncated()) if self._is_cut else signal

    def _read(self, index: int, start: int, stop: int) -> NDArray[Any]:
        if self._is_multiplexed:
            return self._values(start * self._channels, stop * self._channels)[index :: self._channels].copy()
        return self._values(index * self.length + start, index * self.length + stop)

    def _values(self, start: int, stop: int) -> NDArray[Any]:
        size = (stop - start) * self._dtype.itemsize
        data = os.pread(self._file.fileno(), size, self._offset + start * self._dtype.itemsize)
        if len(data) < size:
            raise EcgError(f"{self._file.name}: the file was cut while it was being read; read it again")
        return np.frombuffer(data, self._dtype)

    def _truncated(self) -> EcgError:
        return EcgError(f"{self._file.name}: truncated after {self.length} samples; copy it again")
