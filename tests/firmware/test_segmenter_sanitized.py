"""The C segmenter under AddressSanitizer and UBSan."""

from tests.support import ROOT, need_tool, run


def test_random_cuts_stay_in_their_memory_and_ignore_the_size_of_the_ring(tmp_path):
    need_tool("cc")
    sources = "firmware/core/{beats,dsp}/*.c tests/firmware/segmenter_fuzz.c"
    flags = "-std=c99 -O1 -ffp-contract=off -Ifirmware/core -fno-sanitize-recover=all"
    sanitizers = "-fsanitize=address,undefined,float-cast-overflow,float-divide-by-zero"
    run(f"cc {flags} {sanitizers} {sources} -o {tmp_path}/fuzz", cwd=ROOT)
    done = run(f"{tmp_path}/fuzz", code=None, ASAN_OPTIONS="detect_leaks=0")
    assert done.stdout == b"400 trials agree\n", done.stderr
