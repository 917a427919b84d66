"""The loss for a target that is a set of classes."""

import torch
from torch import Tensor

LABEL_SMOOTHING = 0.003  # keeps the log odds within the range that the trackers add up
#: An example that may be of the first class, the ordinary one, usually is.
FIRST_CLASS_PULL = 0.1


def set_loss(outputs: Tensor, targets: Tensor) -> Tensor:
    """`outputs` has a row for each target, and a target has a bit for each class that it allows."""
    allowed = (targets[:, None] >> torch.arange(outputs.shape[1], device=outputs.device) & 1).bool()
    logs = outputs.log_softmax(1)
    inside = logs.masked_fill(~allowed, -torch.inf).logsumexp(1)
    first = (logs[:, 0] - inside) * allowed[:, 0]
    return -(inside + FIRST_CLASS_PULL * first + LABEL_SMOOTHING * logs.mean(1)).mean()
