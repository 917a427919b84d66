"""Describe commands and Python callables as JSON values, so that a release can be held to an earlier one.

After a release, `python -m tests.released.interface` adds what is new in it to interface.json.
"""

import inspect
import json
from importlib import import_module
from pathlib import Path

import click

from ecgtools.cli import COMMANDS

RECORD = Path(__file__).with_name("interface.json")


def commands():
    """Each command's options by their spellings, and its arguments by their places."""
    found = {}
    for name in COMMANDS:
        main = import_module(f"ecgtools.cli.{name}").main
        found[main.name] = _options(main)
        for word, command in getattr(main, "commands", {}).items():
            found[f"{main.name} {word}"] = _options(command)
    return found


def _options(command):
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    found = {f"argument {place}": _option(each) for place, each in enumerate(arguments, 1)}
    for each in command.params:
        if each not in arguments:
            found |= dict.fromkeys(each.opts + each.secondary_opts, _option(each))
    return found


def _option(option):
    return {
        "values": 0 if getattr(option, "is_flag", False) else option.nargs,
        "required": option.required,
        "repeats": option.multiple,
        "choices": sorted(map(str, getattr(option.type, "choices", ()))),
    }


def resolve(path):
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


def signature(thing):
    """A parameter is its name, with `=` if it has a default. `*` and `**` mean what they do in Python."""
    words = []
    for each in inspect.signature(thing).parameters.values():
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        if each.kind == each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        words.append(stars + each.name + "=" * (each.default is not each.empty))
    return words


def write(record):
    sections = []
    for section, entries in record.items():
        lines = ",\n".join(f"  {json.dumps(key)}: {json.dumps(entries[key])}" for key in sorted(entries))
        sections.append(f'"{section}": {{\n{lines}\n}}')
    RECORD.write_text("{\n" + ",\n".join(sections) + "\n}\n")


def flat_commands():
    return {f"{name}: {key}": value for name, options in commands().items() for key, value in options.items()}


if __name__ == "__main__":
    released = json.loads(RECORD.read_text())
    python = {path: signature(resolve(path)) for path in released["python"]}
    write({"commands": released["commands"] | flat_commands(), "python": python})
