"""Terminal colours. They are the terminal's own, so they suit a light or a dark background."""

from ecgtools.views.words import AMBER, BLUE, DARK_RED, GREY, PURPLE, RED, TEAL

WAVEFORM = "green"
DIM = "dim"

_BRIGHT = {
    DARK_RED: "bright_red",
    RED: "red",
    BLUE: "bright_blue",
    PURPLE: "magenta",
    AMBER: "yellow",
    TEAL: "cyan",
    GREY: "bright_black",
}


def bright(colour: str) -> str:
    """The terminal's colour for one of the page's."""
    return _BRIGHT.get(colour, "default")
