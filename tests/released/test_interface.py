"""What was released keeps working. Add to interface.json; never change or remove what is in it."""

import json
import re
from functools import cache
from importlib import import_module
from itertools import takewhile

import pytest

from ecgtools import _aliases
from tests.released import interface
from tests.support import ROOT, need_tool, run

RELEASED = json.loads(interface.RECORD.read_text())
current_commands = cache(interface.flat_commands)


@pytest.mark.parametrize("command", sorted({key.partition(":")[0] for key in RELEASED["commands"]}))
def test_a_command_takes_what_it_took(command):
    then, now = (
        {key: option for key, option in options.items() if key.startswith(f"{command}:")}
        for options in (RELEASED["commands"], current_commands())
    )
    assert then.keys() <= now.keys()
    assert [key for key in now if now[key]["required"] and not then.get(key, {}).get("required")] == []
    for key, option in then.items():
        assert now[key]["values"] == option["values"], key
        assert now[key]["repeats"] >= option["repeats"], key
        assert not now[key]["choices"] or set(option["choices"]) <= set(now[key]["choices"]), key


@pytest.mark.parametrize("path", RELEASED["python"])
def test_a_function_is_where_it_was_and_takes_what_it_took(path):
    then, now = RELEASED["python"][path], interface.signature(interface.resolve(path))

    def positional(words):
        return [word.rstrip("=") for word in takewhile(lambda word: not word.startswith("*"), words)]

    assert positional(now)[: len(positional(then))] == positional(then)
    assert [word for word in then if word != "*" and word not in now and f"{word}=" not in now] == []
    assert [word for word in now if word not in then and not re.search(r"^\*|=$", word)] == []


def test_a_program_written_against_the_released_classifier_header_builds_and_runs(tmp_path):
    need_tool("gcc")
    core = ROOT / "firmware" / "core"
    sources = " ".join(f"'{path}'" for path in core.rglob("*.c"))
    done = run(
        "ecg-export beat --format c -o model.c && "
        f"gcc -std=c99 -Wall -Wextra -Werror -I. -I'{core}' '{ROOT}/tests/released/classifier_user.c' "
        f"{sources} -o user && ./user",
        cwd=tmp_path,
    )
    assert done.stdout.split() == [b"250", b"500", b"750"]


def test_every_earlier_import_path_gives_the_names_of_its_new_module():
    for old, new in _aliases.MOVED.items():
        before, now = import_module(f"ecgtools.{old}"), import_module(f"ecgtools.{new}")
        if not hasattr(now, "__path__"):
            public = [name for name in vars(now) if not name.startswith("_")]
            assert public and all(getattr(before, name) is getattr(now, name) for name in public), old
