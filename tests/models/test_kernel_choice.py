from ecgtools.models.kernels import usable_kernels
from tests.support import run


def test_every_set_of_kernels_gives_the_same_stream():
    signal = run("ecg-synth -b --pvc 0.1 --vt 20-30 --af 35-60").stdout
    streams = {run(f"ECGTOOLS_KERNELS={name} ecg-analyze -", signal).stdout for name in usable_kernels()}
    assert len(streams) == 1 and b'"label":"VT"' in streams.pop()


def test_kernels_that_the_processor_lacks_are_refused_by_name():
    result = run("ECGTOOLS_KERNELS=dsp ecg-analyze demo", code=1)
    assert "set ECGTOOLS_KERNELS to one of plain" in result.stderr
