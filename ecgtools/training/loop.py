"""The training loop for any torch module: schedule, seeding, progress and resuming."""

from __future__ import annotations

import math
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from ecgtools.errors import EcgError, note
from ecgtools.training.checkpoint import Checkpoint
from ecgtools.training.data.dataset import Dataset
from ecgtools.training.settings import Settings

WARM_UP_SHARE = 0.08
MAX_GRADIENT_NORM = 2.0


def choose_device(settings: Settings) -> torch.device:
    name = settings.device
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.zeros(1, device=name).cpu().to(name).device
    except (RuntimeError, AssertionError, ImportError):
        raise EcgError(f"torch has no device {name} here: use --device cpu") from None


def fit(
    module: torch.nn.Module,
    dataset: Dataset,
    loss: Callable[[Tensor, Tensor], Tensor],
    settings: Settings,
    phase: str = "training",
    after_step: Callable[[], None] | None = None,
) -> None:
    """Train in place with AdamW, a short warm-up and a cosine decay. `loss(values, labels)` runs the module.

    A recipe with several phases names each, and passes `replace(settings, epochs=..., rate=...)`. The weights
    are the last epoch's, so validation data plays no part. Every epoch has its own seed, which makes a
    resumed run end exactly as an unbroken one. Seed torch before building the module.
    """
    if not len(dataset):
        raise EcgError(f"{phase}: there are no examples to learn from; give more recordings")
    device = choose_device(settings)
    module.to(device).train()
    optimizer = _optimizer(module, settings)
    checkpoint = Checkpoint(settings, phase, dataset.digest())
    done = checkpoint.restore(module, optimizer)
    if 0 < done < settings.epochs:
        note(f"{phase}: resuming after epoch {done} of {settings.epochs}, from {settings.checkpoint}")

    batch = min(settings.batch, len(dataset))
    steps = min(len(dataset) // batch, settings.steps or len(dataset))
    values, labels = torch.from_numpy(dataset.values), torch.from_numpy(dataset.labels)
    half = settings.bfloat16 and _has_bfloat16(device)

    with _progress(phase, done * steps, settings.epochs * steps) as advance:
        for epoch in range(done, settings.epochs):
            random = np.random.default_rng([settings.seed, zlib.crc32(phase.encode()), epoch])
            torch.manual_seed(int(random.integers(2**62)))
            order = torch.from_numpy(random.permutation(len(dataset))[: steps * batch])
            total = 0.0
            for step, rows in enumerate(order.split(batch)):
                for group in optimizer.param_groups:
                    group["lr"] = settings.rate * _schedule((epoch + (step + 0.5) / steps) / settings.epochs)
                with torch.autocast(device.type, torch.bfloat16, enabled=half):
                    value = loss(values[rows].to(device), labels[rows].to(device))
                total += _descend(module, optimizer, value)
                if after_step:
                    after_step()
                advance(f"epoch {epoch + 1}/{settings.epochs}, loss {total / (step + 1):.4f}")
            checkpoint.save(module, optimizer, epoch + 1)
            if not sys.stderr.isatty():
                note(f"{phase}: epoch {epoch + 1}/{settings.epochs}, loss {total / steps:.4f}")
    module.eval()


def _descend(module: torch.nn.Module, optimizer: torch.optim.Optimizer, loss: Tensor) -> float:
    optimizer.zero_grad()
    loss.backward()
    norm = torch.nn.utils.clip_grad_norm_(module.parameters(), MAX_GRADIENT_NORM, foreach=True)
    if not math.isfinite(norm):
        raise EcgError("the training diverged: use a lower --rate, or scale the segments")
    optimizer.step()
    return float(loss.detach())


def _optimizer(module: torch.nn.Module, settings: Settings) -> torch.optim.Optimizer:
    """Biases, gains and time constants do not decay."""
    groups = [
        {"params": [p for p in module.parameters() if p.dim() > 1], "weight_decay": settings.weight_decay},
        {"params": [p for p in module.parameters() if p.dim() <= 1], "weight_decay": 0.0},
    ]
    if settings.muon:
        return _Together(
            torch.optim.Muon(groups[:1], lr=settings.rate, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(groups[1:], lr=settings.rate, fused=True),
        )
    return torch.optim.AdamW(groups, lr=settings.rate, fused=True)


class _Together(torch.optim.Optimizer):
    """Optimizers with one group of parameters each, scheduled and saved as one."""

    def __init__(self, *parts: torch.optim.Optimizer) -> None:
        super().__init__([part.param_groups[0] for part in parts], {})
        self._parts = parts

    def step(self, closure: None = None) -> None:  # type: ignore[override]
        for part, group in zip(self._parts, self.param_groups, strict=True):
            part.state, part.param_groups = self.state, [group]
            part.step()


def _schedule(progress: float) -> float:
    return min(progress / WARM_UP_SHARE, (1 + math.cos(math.pi * progress)) / 2)


def _has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported())
    # Without the instructions, torch imitates them far more slowly than float32.
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)()


@contextmanager
def _progress(phase: str, done: int, total: int) -> Iterator[Callable[[str], None]]:
    if not sys.stderr.isatty() or done >= total:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        task = bar.add_task(phase, total=total, completed=done)
        yield lambda text: bar.update(task, advance=1, description=f"{phase}: {text}")
