"""The C core as C: under the sanitizers, and free of what a microcontroller lacks."""

from ecgtools.analysis.rhythm.core import LABELS, NETWORKS, shipped_networks
from tests.support import ROOT, need_tool, run

STRICT = "gcc -std=c99 -Wall -Wextra -Werror -pedantic"


def test_fuzzed_input_under_the_sanitizers(tmp_path):
    need_tool("gcc")
    run(
        f"{STRICT} -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -I. "
        f"../../tests/firmware/fuzz_core.c frame.c dsp/*.c qrs/*.c -o {tmp_path}/fuzz "
        f"&& {tmp_path}/fuzz",
        cwd=ROOT / "firmware" / "core",
    )


def test_fuzzed_leads_and_beats_give_orderly_episodes_under_the_sanitizers(tmp_path):
    need_tool("gcc")
    for name, network in shipped_networks().items():
        (tmp_path / name).write_bytes(network.blob)
    core = ROOT / "firmware" / "core"
    seen = run(
        f"{STRICT} -O1 -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all -I'{core}' "
        f"'{ROOT}'/tests/firmware/fuzz_rhythm.c '{core}'/{{dsp,qrs,nn,rhythm}}/*.c -o fuzz "
        f"&& ./fuzz 120 {' '.join(NETWORKS)}",
        cwd=tmp_path,
    ).stdout
    labels = {label for bit, label in enumerate(LABELS) if int(seen) >> bit & 1}
    assert labels >= {"asystole", "VT", "pause", "noise"}


def test_no_heap_no_io_and_no_global_state(tmp_path):
    need_tool("gcc", "nm")
    flags = "-fno-stack-protector -fno-pic -U_FORTIFY_SOURCE"
    listing = run(
        f"{STRICT} {flags} -c '{ROOT}'/firmware/core/{{,*/}}*.c && nm -A *.o", cwd=tmp_path
    ).stdout.decode()
    symbols = [line.split()[-2:] for line in listing.splitlines()]
    foreign = {name for kind, name in symbols if kind == "U" and not name.startswith(("ecg_", "__cpu_"))}
    assert foreign <= {"memcpy", "memmove", "memset", "memcmp"}
    assert [name for kind, name in symbols if kind in "bBdDC"] == []
