"""Notice a mistyped name among the message types that --only picks."""

from collections.abc import Collection, Iterable, Iterator

from ecgtools.errors import warn
from ecgtools.stream.messages import TYPES, Message


def checking_types(messages: Iterable[Message], wanted: Collection[str] | None) -> Iterable[Message]:
    """The same messages, and a warning for each wanted type that is neither ours nor among them."""
    unknown = set(wanted or ()) - set(TYPES)
    return _warning_of(messages, unknown) if unknown else messages


def _warning_of(messages: Iterable[Message], unknown: set[str]) -> Iterator[Message]:
    from difflib import get_close_matches

    seen = set(TYPES)

    def tell(name: str) -> None:
        nearest = get_close_matches(name.lower(), seen, 1)
        remedy = f"did you mean {nearest[0]}?" if nearest else f"the types are {', '.join(TYPES)}"
        warn(f"--only: no message has the type {name!r}; {remedy}")
        unknown.remove(name)

    for message in messages:
        seen.add(message["type"])
        unknown.discard(message["type"])
        if message["type"] == "header" and message.get("live"):  # its end may be hours away
            for name in sorted(unknown):
                if get_close_matches(name.lower(), TYPES, 1, 0.8):
                    tell(name)
        yield message
    for name in sorted(unknown):
        tell(name)
