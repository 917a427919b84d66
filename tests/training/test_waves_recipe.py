"""ecg-train waves, briefly, on a few of ludb's patients."""

import json

from tests.support import of_type, parse, run


def test_a_trained_network_runs_in_ecg_waves(database, tmp_path):
    database("ludb")
    script = (
        "ecg-fetch -b --lead ii --ann ii ludb/data/{2,11,13,26,32} | ecg-train waves --json -o mine.model"
    )
    result = json.loads(run(f"{script} --epochs 10 --batch 32", cwd=tmp_path).stdout)
    assert len(result["records"]) == 4 and len(result["validation_records"]) == 1
    assert result["int8"]["median_error_ms"]["qrs_on"] < 35  # the middle of its range would be some 55 ms off
    stream = parse(run("ecg-fetch demo | ecg-peaks | ecg-waves --model mine.model", cwd=tmp_path).stdout)
    assert sum(beat["qrs"] is not None for beat in of_type(stream, "beat")) > 50


def test_it_needs_wave_marks(mirror, tmp_path):
    done = run("ecg-fetch demo | ecg-train waves", code=1, cwd=tmp_path)
    assert "no record has wave boundaries" in done.stderr
