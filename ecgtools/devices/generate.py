"""The C files that make the one application a particular build: its configuration and its model."""

import json
import math
import zlib
from typing import Any

from ecgtools import __version__
from ecgtools.analysis.filtering import MIN_FS_HZ
from ecgtools.devices import episodes, link, self_test
from ecgtools.devices.design import Design
from ecgtools.devices.sources import analysis_digest
from ecgtools.errors import EcgError
from ecgtools.models import classifier, cuts
from ecgtools.models.c_source import constant_bytes, to_c
from ecgtools.models.model import Model
from ecgtools.models.net import Net

BLOCK_SAMPLES = 32
MAX_NAME_BYTES = 100  # messages are put together on the stack

# The classifier holds a beat for under 6 s plus the length of its cut, and beats are 0.1 s apart or more.
BEAT_HOLD_S, MOST_BEATS_A_SECOND = 6, 10


def generated_files(design: Design) -> dict[str, str]:
    settings = _board_settings(design)
    if design.model is None:
        return {"ecg_config.h": _header(settings)}
    blob = classifier.pack(design.model)
    settings |= _model_settings(design, design.model, blob)
    files = {"ecg_model.c": to_c(design.model)}
    if design.episodes:
        episodes.check_model(design.model)
        settings |= _episode_settings(design.model)
        files["ecg_networks.c"] = _networks()
    return {"ecg_config.h": _header(settings), **files}


def model_checksum(model: Model) -> str:
    """The version of a model: it covers the weights, the cut and the classes."""
    return f"{zlib.crc32(classifier.pack(model) + _json(model.meta['classes']).encode()):08x}"


def history(model: Model) -> list[dict[str, Any]]:
    """What a board adds to a record's history. The samples pass on unfiltered, so no filter is listed."""
    return [
        {"stage": "peaks", "method": "default"},
        {"stage": "rr"},
        {"stage": "classify", "model": model.name},
    ]


def _board_settings(design: Design) -> dict[str, str | int]:
    model = design.model
    device = {"board": design.board.name, "firmware": __version__}
    if model:
        device |= {"model": _checked(model.name), "model_checksum": model_checksum(model)}
    if design.episodes:
        device["episodes"] = episodes.networks_checksum()
    fields = {"history": history(model) if model else [], "device": device}
    identity = {"link": link.VERSION, **device, "source": analysis_digest(), "max_fs": design.max_fs_hz}
    # The board adds its self-test to the device and to the identity, and closes them.
    settings: dict[str, str | int] = {
        "BOARD_NAME": _c_string(design.board.name),
        "HEADER_FIELDS": _c_string(_json(fields)[1:-2]),
        "SAMPLER_CAPACITY": design.board.sampler_capacity,
    }
    if model:
        return settings | {"IDENTITY": _c_string(_json(identity)[:-1])}
    return settings | {"CAPTURE_ON_BUTTON": int(design.on_button)}


def _model_settings(design: Design, model: Model, blob: bytes) -> dict[str, str | int]:
    for name in model.meta["classes"]:
        _checked(name)
    cut = model.meta["input"]
    hold_s = BEAT_HOLD_S + cut["length"] / cut["fs"]
    return {
        "MAX_FS_HZ": design.max_fs_hz,
        "BLOCK_SAMPLES": BLOCK_SAMPLES,
        "MODEL_ENGINE": f"ECG_ENGINE_{classifier.engine(model).upper()}",
        "WITH_SNN": int(model.engine == "snn"),
        "WITH_EPISODES": int(design.episodes),
        "EPISODE_ARENA_BYTES": 0,
        "SELF_TEST_SUM": f"0x{self_test.expected_sum(model):08x}u",
        # A block lasts longest at the lowest rate.
        "CLASSIFIER_BYTES": classifier.memory_bytes(blob, MIN_FS_HZ, BLOCK_SAMPLES),
        "WAITING_BEATS": 1 if cuts.is_window(cut) else math.ceil(hold_s * MOST_BEATS_A_SECOND),
    }


def _episode_settings(model: Model) -> dict[str, str | int]:
    classes = (str(episodes.BEAT_CLASSES.index(name)) for name in model.meta["classes"])
    return {
        "EPISODE_ARENA_BYTES": max(Net(program).arena_bytes for program in episodes.programs()),
        "BEAT_CLASSES": f"{{{', '.join(classes)}}}",
    }


def _networks() -> str:
    programs = {f"network_{number}": program for number, program in enumerate(episodes.programs())}
    addresses = ", ".join(f"{name}.bytes" for name in programs)
    sizes = ", ".join(str(len(program)) for program in programs.values())
    return (
        '/* Written by ecg-flash. */\n#include "model.h"\n\n'
        + "".join(f"{constant_bytes(name, program)}\n\n" for name, program in programs.items())
        + f"const void *const ecg_episode_networks[] = {{{addresses}}};\n"
        + f"const size_t ecg_episode_network_sizes[] = {{{sizes}}};\n"
    )


def _header(settings: dict[str, str | int]) -> str:
    defines = "".join(f"#define ECG_{name} {value}\n" for name, value in settings.items())
    return f"/* Written by ecg-flash. */\n#ifndef ECG_CONFIG_H\n#define ECG_CONFIG_H\n\n{defines}\n#endif\n"


def _checked(name: str) -> str:
    if len(_json(name)) > MAX_NAME_BYTES:
        raise EcgError(f"the model's name or class {name[:20]}... is too long for a board; use a shorter one")
    return name


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))


def _c_string(ascii_text: str) -> str:
    """JSON has spelled out the control characters already. `?` could start a trigraph."""
    return '"' + ascii_text.replace("\\", "\\\\").replace('"', '\\"').replace("?", "\\?") + '"'
