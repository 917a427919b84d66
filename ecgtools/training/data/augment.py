"""Random changes to a batch of standardized windows that leave their rhythm what it was."""

from __future__ import annotations

import math

import torch
from torch import Tensor
from torch.nn import functional

MOST_SLOWING = 0.2
MOST_DRIFT = 0.3  # of the gain, as breathing and electrode pressure change it
MOST_WANDER = 0.4  # standard deviations of the window, as are the next two
MOST_HISS = 0.15
LEAST_SPREAD = 1e-3
SHAPE_TAPS = 9
SHAPE_SPREAD = 0.25
WANDER_KNOTS = 24
DRIFT_KNOTS = 6


def vary_windows(values: Tensor, labels: Tensor) -> tuple[Tensor, Tensor]:
    """Imitate other leads and devices: either polarity, a slower rate, another bandwidth, some noise."""
    with torch.autocast(values.device.type, enabled=False):
        x = _reshape(_slow_down(values))
        x = standardize(x * (1 + MOST_DRIFT * _amount(x) * _smooth_noise(x, DRIFT_KNOTS)))
        x = x + MOST_WANDER * _amount(x) * _smooth_noise(x, WANDER_KNOTS)
        x = x + MOST_HISS * _amount(x) * (torch.rand_like(x) - 0.5) * math.sqrt(12)
        return standardize(x) * torch.where(_amount(x, power=1) < 0.5, -1.0, 1.0), labels


def standardize(x: Tensor) -> Tensor:
    centred = x - x.mean(1, keepdim=True)
    return centred / centred.square().mean(1, keepdim=True).sqrt().clamp_min(LEAST_SPREAD)


def _amount(x: Tensor, power: int = 3) -> Tensor:
    """From 0 to 1 for each row, and mostly small, so that real windows stay typical of the training."""
    return torch.rand(len(x), 1, device=x.device) ** power


def _slow_down(x: Tensor) -> Tensor:
    """Stretch a random part over the whole window. Speeding up would need samples beyond it."""
    last = x.shape[1] - 1
    kept = 1 - MOST_SLOWING * _amount(x, power=2)
    places = torch.arange(last + 1, device=x.device) * kept + _amount(x, power=1) * (1 - kept) * last
    left = places.long().clamp(max=last - 1)
    return torch.lerp(x.gather(1, left), x.gather(1, left + 1), places - left)


def _reshape(x: Tensor) -> Tensor:
    """A random short filter for each row, which changes the form of the waves and not their timing."""
    taps = torch.randn(len(x), SHAPE_TAPS, device=x.device) * SHAPE_SPREAD * _amount(x, power=2)
    taps[:, SHAPE_TAPS // 2] += 1
    padded = functional.pad(x, (SHAPE_TAPS // 2, SHAPE_TAPS // 2), mode="replicate")
    output = torch.zeros_like(x)
    for i in range(SHAPE_TAPS):
        output.addcmul_(padded[:, i : i + x.shape[1]], taps[:, i : i + 1])
    return output


def _smooth_noise(x: Tensor, knots: int) -> Tensor:
    points = torch.randn(len(x), 1, knots, device=x.device)
    return functional.interpolate(points, x.shape[1], mode="linear", align_corners=True)[:, 0]
