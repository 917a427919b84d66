"""The crontab and the live alert in examples/."""

from tests.support import ROOT, run


def test_the_crontab_speaks_only_of_new_alerts(incoming, tmp_path):
    incoming.rename(tmp_path / "incoming")
    job = (ROOT / "examples/crontab").read_text().splitlines()[-1].split(maxsplit=5)[5]
    (alert,) = run(job, HOME=tmp_path).stdout.splitlines()
    assert alert.startswith(b"irregular: ALERT, HIGH priority. Atrial fibrillation: ") and b"{" not in alert
    assert (tmp_path / "screened/index.html").is_file()
    again = run(job, HOME=tmp_path)
    assert not again.stdout and not again.stderr


def test_the_live_alert_names_each_finding_once():
    lines = run(
        "examples/live-alert.sh ecg-synth --seconds 140 --vt 20-25 --pause 50-53 --pause 110-116", cwd=ROOT
    ).stdout
    assert [line.split()[1] for line in lines.splitlines()] == [b"VT", b"pause", b"asystole", b"pause"]
