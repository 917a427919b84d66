"""Variations of normal R-to-R segments, for training the autoencoder.

An autoencoder that has seen many patients copies nearly any beat well, ventricular ones too. So it is also
shown normal segments with a broad complex put in, and is taught to copy those badly.
Times are in normal RR intervals, and heights in the segment's range.
"""

import torch
from torch import Tensor
from torch.nn import functional

from ecgtools.training.data.interpolation import read_at

FLIPPED_SHARE = 0.15
TRIM_SPREAD = 0.01
WARP_SPREAD = 0.06
WANDER_KNOTS, WANDER_SPREAD = 4, 0.05

EARLY_RR = (0.5, 0.9)
PAUSE_RR = (0.9, 1.5)
QRS_SPREAD = (0.018, 0.045)
QRS_LOG_HEIGHT = (-0.6, 0.8)
T_DELAY, T_SPREAD, T_HEIGHT = (0.24, 0.36), (0.05, 0.09), (0.15, 0.6)
PACE = (0.7, 1.4)
P_ONSET, FADE = 0.7, 0.1

BORROWED_SHARE = 0.5  # the other complexes are generated
WIDENING, BORROWED_PACE, BORROWED_LOG_HEIGHT = (1.2, 2.6), (0.8, 1.3), (-0.5, 0.7)
P_END, QRS_REACH, T_END = -0.12, 0.05, 0.6


def vary(beats: Tensor) -> Tensor:
    """Other normal beats: at another rate, in another lead, with the R peak placed a little differently."""
    phase = torch.linspace(0, 1, beats.shape[1])
    spread = torch.randn(len(beats), 3) * torch.tensor([TRIM_SPREAD, TRIM_SPREAD, WARP_SPREAD])
    shapes = torch.stack([1 - phase, phase, torch.sin(torch.pi * phase)])
    varied = _at(beats, (phase + spread @ shapes) % (1 + 1e-6))
    knots = torch.randn(len(beats), 1, WANDER_KNOTS) * WANDER_SPREAD
    varied += functional.interpolate(knots, len(phase), mode="linear", align_corners=True)[:, 0]
    return _scaled(torch.where(torch.rand(len(beats), 1) < FLIPPED_SHARE, -varied, varied))


def damage(beats: Tensor) -> Tensor:
    """Each segment with a broad complex in place of the beat at its start or its end."""
    beats = beats - beats.median(dim=1, keepdim=True).values
    phase = torch.linspace(0, 1, beats.shape[1])
    early, pause = _uniform(beats, EARLY_RR), _uniform(beats, PAUSE_RR)
    at_end = torch.rand(len(beats), 1) < 0.5
    time = torch.where(at_end, phase * early, phase * pause - pause + 1)
    kept = (1 + torch.where(at_end, P_ONSET - time, time - P_ONSET) / FADE).clamp(0, 1)
    from_complex = torch.where(at_end, time - early, phase * pause)
    borrow = torch.rand(len(beats), 1) < BORROWED_SHARE
    broad = torch.where(borrow, _borrowed(beats.roll(1, 0), from_complex), _complex(from_complex))
    return _scaled(_at(beats, time) * kept + broad)


def _borrowed(others: Tensor, time: Tensor) -> Tensor:
    """Another segment's QRS at time 0, widened, with its T wave and without its P wave."""
    widening, time = _uniform(time, WIDENING), time / _uniform(time, BORROWED_PACE)
    outside = time - time.sign() * QRS_REACH * (widening - 1)
    time = torch.where(time.abs() < QRS_REACH * widening, time / widening, outside)
    shown = ((time - P_END) / QRS_REACH).clamp(0, 1) * ((T_END - time) / FADE).clamp(0, 1)
    return _at(others, time % 1) * shown * _height(time, BORROWED_LOG_HEIGHT)


def _complex(time: Tensor) -> Tensor:
    """A wide deflection at time 0, a smaller opposite one beside it, and an opposite T wave."""
    pace = _uniform(time, PACE)
    time, spread = time / pace, _uniform(time, QRS_SPREAD)
    beside = 2 * spread * _uniform(time, (-1, 1)).sign()
    qrs = _bell(time, spread) - _uniform(time, (0, 0.9)) ** 2 * _bell(time - beside, spread)
    t_wave = _uniform(time, T_HEIGHT) * _bell(time - _uniform(time, T_DELAY), _uniform(time, T_SPREAD))
    return (qrs - t_wave) * _height(time, QRS_LOG_HEIGHT)


def _height(rows: Tensor, log_bounds: tuple[float, float]) -> Tensor:
    return _uniform(rows, log_bounds).exp() * _uniform(rows, (-1, 1)).sign()


def _bell(time: Tensor, spread: Tensor) -> Tensor:
    return torch.exp(-0.5 * (time / spread).square().clamp(max=50))


def _uniform(rows: Tensor, bounds: tuple[float, float]) -> Tensor:
    return torch.empty(len(rows), 1).uniform_(*bounds)


def _at(beats: Tensor, phase: Tensor) -> Tensor:
    return read_at(beats, phase * (beats.shape[1] - 1))


def _scaled(beats: Tensor) -> Tensor:
    low, high = beats.aminmax(dim=1, keepdim=True)
    return (beats - low) / (high - low).clamp(min=1e-6)
