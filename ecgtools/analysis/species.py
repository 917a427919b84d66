"""A small animal's ECG, played more slowly, is enough like a person's for the detector."""

from ecgtools.errors import EcgError
from ecgtools.stream.records import Record

HUMAN = "human"
#: How many times more slowly each is played: about its resting rate over a person's.
SLOWDOWN = {HUMAN: 1, "rabbit": 3, "rat": 5, "mouse": 7}


def species_of(record: Record) -> str:
    """What the latest ecg-peaks was told."""
    steps = record.steps("peaks")
    return str(steps[-1].get("species", HUMAN)) if steps else HUMAN


def human_rate(fs: float, species: str) -> float:
    """The sampling rate at which the signal has a person's time scale."""
    return fs / SLOWDOWN.get(species, 1)


def check_human(record: Record, what: str) -> None:
    """Refuse an animal's record. `what` is the model or the command that knows only people."""
    if (species := species_of(record)) != HUMAN:
        raise EcgError(
            f"{record.name}: {what} is for human hearts, and these beats are a {species}'s; "
            "end the pipeline at ecg-rr"
        )
