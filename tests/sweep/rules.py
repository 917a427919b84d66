"""Put one recording through every output, and check what must always hold among them."""

import csv
import html
import io
import json
import re
import warnings
from collections import Counter
from contextlib import chdir, redirect_stdout
from importlib import import_module
from itertools import pairwise
from pathlib import Path

import numpy as np
import wfdb
from pytest import approx

from ecgtools.review import overview
from ecgtools.review.session_cache import SessionCache, Settings, find_entries
from ecgtools.sources.fetch import fetch
from ecgtools.stream.episode_kinds import KINDS, variety_of
from ecgtools.stream.messages import MISSING
from ecgtools.views.overview import SHORT_S
from ecgtools.views.words import episode_name
from tests.support import of_type, parse, pdf_pages, signal_of
from tests.sweep import recount
from tests.sweep.recount import EDGE_S

OUTPUTS = ("r.ndjson", "r.ecgb", "beats.csv", "episodes.csv", "r.html", "r.png", "r.pdf", "r.hea")
STUDY_OUTPUTS = ("report.pdf", "hrv.csv", "summary.csv")
SIGNAL_OUTPUTS = ("r.edf", "r.bdf", "r.txt")
ROUNDING = {"rate": 0.051, "share": 1e-5}


def command(name, *arguments):
    """Run a command in this process, which spares its imports. Gives what it printed."""
    with redirect_stdout(io.StringIO()) as printed:
        code = import_module(f"ecgtools.cli.{name}").main.main(list(arguments), standalone_mode=False)
    assert not code, f"ecg-{name} gave exit status {code}"
    return printed.getvalue()


def broken_rules(source, folder, has_signal=True):
    """What is wrong with the outputs for `source`, a line for each rule. They are left in `folder`."""
    with chdir(folder), warnings.catch_warnings(action="ignore"):
        outputs = OUTPUTS + STUDY_OUTPUTS + SIGNAL_OUTPUTS * has_signal
        try:
            record = Outputs(
                source, command("analyze", source, "--plain", *(f"-o{name}" for name in outputs))
            )
        except Exception as error:
            return [f"ecg-analyze: {error!r}"]
        broken = []
        for rule in (name for name in vars(Outputs) if name.startswith("check_")):
            try:
                getattr(record, rule)()
            except Exception as error:
                broken.append(f"{rule}: {error!r}"[:400])
        return broken


def same(found, expected, what, tolerance=0):
    close = approx(expected, abs=tolerance) if tolerance and None not in (found, expected) else expected
    assert found == close, f"{what} is {found}, and should be {expected}"


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cell(value):
    return "" if value is None else json.dumps(value) if isinstance(value, bool) else str(value)


def whole(value):
    return "–" if value is None else f"{value:,.0f}"


def per_cent(text):
    return float(text.strip("<>% ")) / 100


def words(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


class Outputs:
    def __init__(self, source, terminal):
        self.source, self.terminal = source, terminal
        self.stream = parse(Path("r.ndjson").read_bytes())
        self.fs, self.has_signal = self.stream[0]["fs"], bool(self.stream[0]["leads"])
        self.marks, self.episodes = of_type(self.stream, "beat"), of_type(self.stream, "episode")
        (self.summary,) = of_type(self.stream, "summary")
        self.beats = recount.counted_beats(self.marks, self.episodes, self.fs)
        self.labels = Counter(beat.label for beat in self.beats)
        self.report = Path("r.html").read_text()

    def labelled(self, *labels):
        return [each for each in self.episodes if each["label"] in labels]

    def check_summary_follows_the_beats(self):
        for key, value in recount.figures(self.beats).items():
            same(self.summary[key], value, key, ROUNDING["rate" if key.startswith("hr") else "share"])
        same(self.summary["beats"] + self.summary["set_aside"], len(self.marks), "beats + set_aside")
        same(self.summary.get("labels", {}), {key: n for key, n in self.labels.items() if key}, "labels")

    def check_summary_follows_the_episodes(self):
        summary = self.summary
        same(summary["episodes"], Counter(each["label"] for each in self.episodes), "episodes")
        same({*summary["findings"]}, {*summary["episodes"]} - {"noise"}, "findings")
        for label, seconds in summary["episode_seconds"].items():
            lengths = [each["end"] - each["t"] for each in self.labelled(label)]
            same(seconds, sum(lengths), f"the time in {label}", EDGE_S * len(lengths))
        order = ["none", "low", "high", "critical"]
        priorities = [each["priority"] for each in self.episodes] + [order[summary["verdict"] != "normal"]]
        same(summary["priority"], max(priorities, key=order.index), "priority")
        if summary["verdict"] != "unreadable":
            named = bool(summary["findings"] or summary["frequent_ectopy"])
            same(summary["verdict"], "abnormal" if named else "normal", "verdict")
        if summary["verdict"] == "normal":
            assert all(self.labels[label] < max(3, 0.05 * len(self.beats)) for label in "VS"), self.labels

    def check_p_waves(self):
        times = [each["t"] for each in of_type(self.stream, "p_wave")]
        assert all(a < b for a, b in pairwise([-1, *times, self.summary["duration"] + EDGE_S])), "their order"
        assert {*self.summary["findings"]} <= {*self.summary["looked_for"]}, self.summary
        if self.summary["verdict"] == "normal":
            for text in (self.terminal, self.report):
                assert "Ischaemia and infarction were not looked for" in " ".join(text.split()), text[:200]

    def check_episodes_are_in_order(self):
        for label in self.summary["episodes"]:
            edges = [edge for each in self.labelled(label) for edge in (each["t"], each["end"])]
            edges = [0, *edges, self.summary["duration"]]
            assert all(a <= b + EDGE_S for a, b in pairwise(edges)), f"{label} overlaps, or lies outside"
        starts = {(each["label"], each["t"]) for each in self.episodes}
        same({(each["label"], each["t"]) for each in of_type(self.stream, "onset")} - starts, set(), "onsets")

    def check_episodes_follow_their_beats(self):
        times = np.array(recount.single_marks(self.marks, self.fs))
        for each in (each for each in self.episodes if "beats" in each and each["label"] != "AF"):
            if KINDS[each["label"]].needs_refine:
                self.follows_the_beats_that_count(each)
                continue
            first, stop = times.searchsorted([each["t"] - EDGE_S, each["end"] + EDGE_S])
            left_out = stop - first - each["beats"]
            assert not left_out or 0 < left_out <= self.faint(times[first:stop]), f"{each} has {stop - first}"
            if "lost" in each:
                assert 0 < each["lost"] <= each["end"] - each["t"] + EDGE_S, each
            else:
                same([each["t"], each["end"]], [times[first], times[stop - 1]], f"{each}'s ends", EDGE_S)
            if (seconds := each["end"] - each["t"] - each.get("lost", 0)) > EDGE_S:
                rate = 60 * (each["beats"] - 1) / seconds
                same(each["hr"], rate, f"{each}'s rate", ROUNDING["rate"] + rate * EDGE_S / seconds)
            else:
                same(each["hr"], None, f"{each}'s rate")

    def follows_the_beats_that_count(self, episode):
        """It may go on across noise, and take in two beats more at either end of the recording."""
        beats = [beat for beat in self.beats if episode["t"] - EDGE_S < beat.t < episode["end"] + EDGE_S]
        times = [beat.t for beat in beats]
        at_ends = (episode["t"] == 0) + (episode["end"] > self.summary["duration"] - EDGE_S)
        left_out = len(beats) - episode["beats"]
        assert not left_out or 0 < left_out <= 2 * at_ends + self.faint(times), f"{episode} has {len(beats)}"
        if not left_out and all(beat.rr for beat in beats[1:]) and len(beats) > 1:
            same(episode["hr"], recount.mean_rate(beats[1:]), f"{episode}'s rate", 0.06)

    def faint(self, times):
        """How many of these marks are so much smaller than those before them that they may be P waves."""
        signal = np.abs(np.where((values := signal_of(self.stream)) == MISSING, 0, values))

        def height(start, end):
            return signal[max(round(start * self.fs), 0) : round(end * self.fs)].max(initial=0)

        return sum(height(t - 0.05, t + 0.05) < 0.3 * height(t - 60, max(t, 5)) for t in times)

    def check_af_follows_its_beats(self):
        """The core counts them as they pass, so it may have counted a few that noise then closes over."""
        for each in self.labelled("AF"):
            times = [beat.t for beat in self.beats if each["t"] - EDGE_S < beat.t < each["end"] + EDGE_S]
            noise = [(max(e["t"], each["t"]), min(e["end"], each["end"])) for e in self.labelled("noise")]
            lengths = [end - start for start, end in noise if end > start]
            if left_out := len(times) - each["beats"]:
                assert -sum(lengths) / 4 - len(lengths) <= left_out <= self.faint(times), (
                    f"{each} has {len(times)}"
                )
            minutes = (each["end"] - each["t"] - sum(lengths)) / 60
            same(each["hr"], len(times) / minutes, f"{each}'s rate", 1 / minutes + 0.02 * each["hr"])

    def check_terminal(self):
        text, summary = self.terminal, self.summary
        assert f" {summary['beats']:,} beat" in text and f"Verdict     {summary['verdict']}" in text, text
        same("Findings" in text, bool(summary["findings"] or summary["frequent_ectopy"]), "a Findings line")
        for label in summary["findings"]:
            count = summary["episodes"][label]
            name = episode_name(label, {variety_of(each) for each in self.labelled(label)})
            assert f" {name}: {f'{count:,} times' * (count > 1)}" in text, label
        for label, name in (("V", "ventricular"), ("S", "supraventricular")):
            same(f"Frequent {name} beats" in text, label in summary["frequent_ectopy"], f"frequent {label}")
            if self.labels[label]:
                assert f" {self.labels[label]:,} {name}" in text, text
                share = per_cent(re.search(rf"(\S+ %) {name}", text)[1])
                same(share, self.labels[label] / len(self.beats), f"the share of {label}", 0.001)
        if summary["hr_mean"]:
            assert f"mean {whole(summary['hr_mean'])} bpm" in text, text
        same("lost its beats" in text, any("lost" in each for each in self.episodes), "word of lost beats")

    def check_report(self):
        found = re.findall(r"<dt>(.*?)</dt><dd><b>(.*?)</b>(.*?)</dd>", self.report)
        measures = {name: (value, words(rest)) for name, value, rest in found}
        same(measures["Mean rate"][0], whole(self.summary["hr_mean"]), "Mean rate")
        is_twelve_lead = "The twelve leads" in self.report  # which has the measures of a resting ECG
        for name, key in () if is_twelve_lead else (("Beats", "beats"), ("Slowest rate", "hr_min")):
            same(measures[name][0], whole(self.summary[key]), name)
        for label, name in (("V", "Ventricular"), ("S", "Supraventricular")):
            if self.labels[label] and not is_twelve_lead:
                same(measures[name][0], whole(self.labels[label]), name)
                assert measures[name][1].replace("of beats", name.lower()) in self.terminal, measures[name]
        verdict = re.search(r'<p class="verdict (\w+)">', self.report)[1]
        if self.summary["verdict"] != "unreadable":
            same(verdict, self.summary["verdict"], "the verdict")
        assert (verdict == "normal") == (self.summary["verdict"] == "normal"), verdict
        for key, name in (("sdnn", "SDNN"), ("rmssd", "RMSSD")):
            value = self.summary["hrv"][key]
            if name in measures or self.summary["duration"] > SHORT_S:
                same(measures[name][0], "–" if value is None else f"{value:,.1f}", name)
        paragraph = words(self.report.partition('<p class="verdict')[2].partition("<dl")[0])
        if self.labels["V"]:
            assert f" {self.labels['V']:,} ventricular beat" in paragraph, paragraph
        assert not re.search(r"\b(None|nan|inf)\b|\.\.| ,", paragraph), paragraph

    def check_the_pdf_says_the_same(self):
        text = re.sub(r"\s", "", "".join(pdf_pages("report.pdf")))
        for markup in re.findall(r"<(?:p|h2)>(.*?)</(?:p|h2)>", self.report):
            assert re.sub(r"\s", "", words(markup))[:40].lower() in text.lower(), markup

    def check_hourly_table(self):
        same("Hourly counts" in self.report, self.summary["duration"] > SHORT_S, "whether there is one")
        if "Hourly counts" not in self.report:
            return
        section = self.report.partition("Hourly counts")[2].partition("</table>")[0]
        names = [
            words(name) for name in re.findall(r"<th[ >](.*?)</th>", section.replace(' class="text">', ">"))
        ]
        rows = [
            dict(zip(names, map(words, re.findall(r"<td.*?</td>", row, re.S)), strict=True))
            for row in section.split("<tr>")[2:]
        ]

        def column(name):
            return [int(row[name].replace(",", "")) for row in rows if row[name] != "–"]

        same(sum(column("Beats")), len(self.beats), "the sum of the hours' beats")
        same(sum(column("Set aside")), self.summary["set_aside"], "the sum of what they set aside")
        for label in {"V", "S"} & {*names}:
            same(sum(column(label)), self.labels[label], f"the sum of their {label}")
        if self.summary["hr_min_t"] is not None:
            same(whole(min(column("Slowest"))), whole(self.summary["hr_min"]), "the slowest hour")
            same(whole(max(column("Fastest"))), whole(self.summary["hr_max"]), "the fastest hour")

    def check_strips_are_named_after_their_rhythm(self):
        for at, title in re.findall(
            r'aria-label="ECG at (?:[^"]*?\()?([\d:]+)[^".]*\. ([^"]*)"', self.report
        ):
            start = sum(int(part) * 60**n for n, part in enumerate(reversed(at.split(":"))))
            if title.startswith(("Bradycardia", "Tachycardia")):
                within = [e for e in self.labelled("AF", "VT") if e["t"] <= start and e["end"] >= start + 8]
                assert not within, f"{title} at {at} is in {within[0]}"

    def check_tables(self):
        for name, messages in (("beats.csv", self.marks), ("episodes.csv", self.episodes)):
            for row, message in zip(table(name), messages, strict=True):
                expected = {key: cell(value) for key, value in message.items() if key != "type"}
                same(*({k: v for k, v in each.items() if v} for each in (row, expected)), f"a row of {name}")

    def check_study_tables(self):
        (row,), (hrv,) = table("summary.csv"), table("hrv.csv")
        for key in ("verdict", "priority", "beats", "hr_mean", "v_burden", "usable"):
            same(row[key], cell(self.summary[key]), key)
        for key, value in self.summary["hrv"].items():
            same((row[key], hrv[key]), (cell(value),) * 2, key)

    def check_streams_read_back(self):
        same(parse(Path("r.ecgb").read_bytes()) == self.stream, True, "the binary stream")
        if len(self.marks) > 2:  # fewer rows of numbers are refused
            again = [each["sample"] for each in of_type(fetch("beats.csv", fs=self.fs), "beat")]
            same(again == [mark["sample"] for mark in self.marks], True, "beats.csv read back")

    def check_signals_read_back(self):
        for name in ("r.hea", *SIGNAL_OUTPUTS) * self.has_signal:
            again = list(fetch(name, leads=("all",), fs=self.fs))
            for lead in range(1 if name == "r.txt" else len(self.stream[0]["leads"])):
                ours, theirs = signal_of(self.stream, lead), signal_of(again, lead)
                same(np.array_equal(ours == MISSING, theirs == MISSING), True, f"the gaps in {name}")
                ours, theirs = ours[ours != MISSING], theirs[theirs != MISSING]
                if len(ours) and (name != "r.edf" or np.ptp(ours) < 65000):  # else it is rounded
                    same(np.ptp(ours - theirs), 0, f"the error in {name}")

    def check_annotations(self):
        """wfdb reads them, and the review page's are the same."""
        command("review", self.source, "-o", "r.rev")
        same(Path("r.rev").read_bytes() == Path("r.qrs").read_bytes(), True, "the review's export")
        found = wfdb.rdann("r", "qrs")
        marks = list(zip(found.sample / self.fs, found.symbol, found.aux_note, strict=True))
        vf = [(each["t"], each["end"]) for each in self.labelled("VF")]
        times = [mark["sample"] / self.fs for mark in self.marks]
        outside = [t for t in times if not any(a + 2 * EDGE_S < t < b - 2 * EDGE_S for a, b in vf)]
        same(sum(symbol in "NSVFQ" for _, symbol, _ in marks), len(outside), "the beats", 2 * len(vf))
        rhythms = [(t, aux) for t, symbol, aux in marks if symbol == "+"]
        assert all(t < self.summary["duration"] - EDGE_S for t, _ in rhythms), "a rhythm starts at the end"
        for label, allowed in (
            ("VF", {"(VF"}),
            ("VT", {"(VT"}),
            ("AF", {"(AFIB", "(AFL", "(VT", "(VF", "(ASYS"}),
        ):
            for each in self.labelled(label):
                first = [aux for t, aux in rhythms if t < each["t"] + 2 * EDGE_S][-1:]
                later = [aux for t, aux in rhythms if each["t"] + 2 * EDGE_S < t < each["end"] - 2 * EDGE_S]
                assert {*first, *later} <= allowed, f"{each} is marked {first + later}"
        same(sum(symbol == "[" for _, symbol, _ in marks), len({*vf}) - _joined(vf), "the brackets of VF")

    def check_screening(self):
        options = ("--report", "--hrv", "--plain", "--settle", "0", "-j", "1")
        line = command("screen", self.source, "-o", "out", *options)
        (row,) = table("out/summary.csv")
        for key in ("verdict", "priority", "beats", "set_aside", "hr_min", "hr_mean", "v_burden", "s_burden"):
            same(row[key], cell(self.summary[key]), key)
        for label, count in self.summary["episodes"].items():
            same(row[label], str(count), label)
        events = parse(Path("out", row["events"]).read_bytes())[1:]
        same(events == [each for each in self.stream[1:] if each["type"] != "samples"], True, "the events")
        same(words(Path("out", row["page"]).read_text()) == words(self.report), True, "the report")
        same("Frequent" in line, bool(self.summary["frequent_ectopy"]), "word of frequent ectopy")

    def check_review_page(self):
        session = SessionCache(find_entries([self.source]), Settings()).session(0)
        page = overview.overview(session, session.snapshot())
        measures = {name: value for name, value, _ in page["measures"]}
        same(measures["Beats"], whole(len(self.beats)), "Beats")
        for label, name in (("V", "Ventricular"), ("S", "Supraventricular")):
            same(measures[name], whole(self.labels[label]), name)
        same(measures["Mean bpm"], whole(self.summary["hr_mean"]), "Mean bpm")
        same(page["priority"], self.summary["priority"], "priority")
        keys = ("label", "t", "end", "beats", "hr", "priority")
        rows, episodes = (
            {tuple(map(e.get, keys)) for e in some} for some in (page["findings"], self.episodes)
        )
        same(rows ^ episodes, set(), "the findings")


def _joined(spans):
    return sum(b[0] - a[1] < EDGE_S for a, b in pairwise(spans))
