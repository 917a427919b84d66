"""Reading a batch of signals between their samples."""

import torch
from torch import Tensor


def read_at(signal: Tensor, places: Tensor) -> Tensor:
    """Each row at fractional indices, holding its end values."""
    places = places.clamp(0, signal.shape[1] - 1)
    left = places.long().clamp(max=signal.shape[1] - 2)
    return torch.lerp(signal.gather(1, left), signal.gather(1, left + 1), places - left)
