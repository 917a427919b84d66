"""What to build: a board, a model and the few choices that are fixed at compile time."""

from dataclasses import dataclass

from ecgtools.devices.boards import Board
from ecgtools.models.model import Model

DEFAULT_MAX_FS_HZ = 512
EPISODE_STACK_BYTES = 1536


@dataclass(frozen=True)
class Design:
    board: Board
    model: Model | None = None
    """None for a board that only captures."""
    max_fs_hz: int = DEFAULT_MAX_FS_HZ
    """The filter holds a second of signal, so its RAM grows with the highest rate that it may be sent."""
    plain_kernels: bool = False
    on_button: bool = False
    episodes: bool = False
    """Whether the core's episode analysis runs beside the model."""

    @property
    def stack_bytes(self) -> int:
        return self.board.stack_bytes + self.episodes * EPISODE_STACK_BYTES

    @property
    def model_name(self) -> str | None:
        return self.model.name if self.model else None
