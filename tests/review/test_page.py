"""The page, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.review.browser import Tab, saved
from tests.review.support import serving
from tests.support import pdf_pages

pytestmark = pytest.mark.toolchain

NAME = "<img src=x onerror=alert(1)>"


def test_findings_and_groups_from_the_keyboard(browser, home):
    with serving("night.edf", cwd=home) as client:
        tab = Tab(browser, client)
        assert tab.text("#verdict strong") == "High priority" and "Ventricular tachycardia" in tab.text(
            ".row"
        )
        assert re.match(r"(0:5[89]|1:0[01])\.", tab.text("#signal .status"))
        tab.press("x x")
        assert [(edit["do"], edit["label"]) for edit in saved(home)] == [
            ("reject", "VT"),
            ("reject", "pause"),
        ]
        assert "rejected" in tab.text(".row") and "priority high →" in tab.text("#message")
        tab.press("u Control+z Shift+U")
        assert (
            tab.text("#verdict strong") == "High priority" and tab.page.locator(".row.rejected").count() == 1
        )
        tab.press("ArrowLeft ArrowLeft ArrowLeft Enter")
        assert "confirmed" in tab.text(".row")

        groups = client.get("groups")["groups"]
        index, group = max(enumerate(groups), key=lambda each: each[1]["count"])
        tab.press("2" + " ArrowRight" * index + " . /")
        assert tab.page.locator(".card").count() == len(groups) + 1
        beats, ectopic = int(tab.measure("Beats")), int(tab.measure("Supraventricular"))
        half = int(tab.text(".card[aria-selected=true] b"))
        tab.press("s x")
        assert int(tab.measure("Supraventricular")) == ectopic + half
        assert int(tab.measure("Beats")) == beats - (group["count"] - half)
        assert "not beats" in tab.page.locator(".card").nth(index + 1).inner_text()


def test_the_signal_from_the_keyboard_and_the_mouse(browser, home):
    with serving("night.edf", cwd=home) as client:
        tab = Tab(browser, client)
        times = [beat["t"] for beat in client.get("strip?start=20&end=40&columns=1")["beats"]]
        tab.press("3")
        tab.answer("g", "0:20")
        tab.press("ArrowRight c ArrowRight")
        assert f"{round(1000 * (times[1] - times[0]))} ms" in tab.text("#signal .status")
        tab.press("Escape f ArrowRight x ArrowRight + + Shift+ArrowRight Shift+ArrowRight m - - . a v")
        label, delete, move, add, relabel = saved(home)
        assert (label, delete) == (
            {"do": "label", "t": times[1], "label": "F"},
            {"do": "delete", "t": times[2]},
        )
        assert (move["t"], move["to"]) == pytest.approx((times[3], times[3] + 2 / 250))
        assert add["t"] == relabel["t"] == pytest.approx(move["to"] + 0.2) and relabel["label"] == "V"

        tab.press("c Shift+PageDown z")
        assert saved(home)[-1]["label"] == "noise" and "noise" in tab.text("#message")
        tab.press("- - - - - - Home c End")
        tab.answer("e Tab")
        assert tab.measure("AF burden") in (">99.9 %", "100 %")

        tab.press("+ + + +")
        tab.answer("g", "150")
        box = tab.page.locator("#paper").bounding_box()
        middle, mouse = box["x"] + box["width"] / 2, tab.page.mouse
        mouse.move(middle, box["y"] + 100)
        mouse.down()
        mouse.move(middle + 200, box["y"] + 100, steps=3)
        mouse.up()
        expect(tab.page.locator("#signal .status")).to_contain_text("2000 ms, 30 bpm")
        tab.page.get_by_role("button", name="Noise").click()
        tab.settle()
        assert (saved(home)[-1]["t"], saved(home)[-1]["end"]) == pytest.approx((150, 152), abs=0.02)


def test_names_and_notes_stay_text_and_are_exported(browser, home):
    (home / "night.edf").rename(home / f"{NAME}.edf")
    with serving(f"{NAME}.edf", "other.edf", cwd=home) as client:
        tab = Tab(browser, client, color_scheme="dark")
        shade = tab.page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert max(map(int, re.findall(r"\d+", shade))) < 60
        tab.press("3")
        tab.answer("t", NAME)
        tab.press("1" + " ArrowRight" * 12)
        assert tab.text(".row[aria-selected=true] b") == NAME and NAME in tab.page.title()
        assert not tab.page.locator("img").count()
        with tab.page.expect_download() as download:
            tab.answer("o Tab Tab")
        assert download.value.suggested_filename.endswith("-episodes.csv")
        assert ",VT," in download.value.path().read_text()
        tab.press("3 ]")
        expect(tab.page).to_have_title("ECG review: other")
        tab.settle()
        tab.rush("3 [ x")
        expect(tab.page).to_have_title(f"ECG review: {NAME}")
        tab.settle()
    # The key that was typed ahead belongs to neither recording.
    assert [len(path.read_text().splitlines()) for path in home.glob("*.corrections")] == [2]


def test_events_are_listed_lead_to_their_signal_and_are_exported(browser, home):
    (home / "diary.csv").write_text(f"onset,duration,label\n10,40,walk\n62,,{NAME}\n")
    with serving("night.edf", "--events", "diary.csv", cwd=home) as client:
        tab = Tab(browser, client)
        tab.press("1" + " ArrowDown" * 12)
        assert tab.text(".row[aria-selected=true] b") == NAME
        assert tab.text(".row[aria-selected=true] small").startswith("1:02 · event")
        tab.press("x")
        assert not tab.page.locator("img").count() and not (home / "night.edf.corrections").exists()
        with tab.page.expect_download() as download:
            tab.answer("o Tab Tab Tab Tab")
        assert NAME in " ".join("".join(pdf_pages(download.value.path())).split())


def test_two_tabs_follow_each_other_and_a_lost_server_is_told(browser, home):
    with serving("night.edf", cwd=home) as client:
        one, two = Tab(browser, client), Tab(browser, client)
        one.press("x")
        expect(two.page.locator(".row").first).to_contain_text("rejected")
        news = client.get("revision")
        two.page.route("**/revision*", lambda route: route.fulfill(json=news))  # it hears no more
        one.press("x")
        one.page.close()
        two.press("u")
        assert "Not saved" in two.text("#problem") and two.page.locator(".row.rejected").count() == 2
        assert [edit["do"] for edit in saved(home)] == ["reject", "reject"]
    two.press("u")
    assert "has stopped" in two.text("#problem")


def test_a_reload_and_a_visit_elsewhere_keep_the_place_and_the_list_follows(browser, home):
    with serving("night.edf", "other.edf", cwd=home) as client:
        tab = Tab(browser, client)
        tab.press("x x 2 ArrowRight 3")
        tab.answer("g", "1:40")
        tab.page.get_by_role("button", name="More gain").click()
        tab.press("+ c ArrowRight")
        before = vars(tab.seen())
        tab.page.reload()
        tab.loaded()
        assert vars(tab.seen()) == before
        tab.press("]")
        assert tab.page.locator("#records option").all_inner_texts() == [
            "✓ night (low, reviewed)",
            "other (none)",
        ]
        tab.press("[")
        tab.loaded()
        assert vars(tab.seen()) == before


def test_going_to_a_time(browser, home):
    first, rest = (home / "night.hea").read_text().split("\n", 1)
    (home / "late.hea").write_text(f"{first.replace('night', 'late')} 23:59:00 04/03/2024\n{rest}")
    with serving("night.edf", "late", "--no-refine", cwd=home) as client:
        tab = Tab(browser, client)
        for text, words in (
            ("25:70", "no such time"),
            ("3:30", "runs from 0:00 to 3:00"),
            ("2 pm", "does not say"),
        ):
            tab.answer("g", text)
            assert words in tab.text("#time-dialog .complaint") and tab.seen().start < 60
            tab.press("Escape")
        tab.press("]")
        for text, shown in (
            ("0:01", "00:01:00"),
            ("+1:30", "00:00:30"),
            ("11:59:10 pm", "23:59:10"),
            ("day 2, 0:00:40", "00:00:40"),
            ("2024-03-05 00:01:50", "00:01:50"),
        ):
            tab.answer("g", text)
            assert tab.text("#signal .status").startswith(shown)
        tab.answer("g", "day 1 0:01")
        assert "outside the recording" in tab.text("#time-dialog .complaint")


LAYOUT = """async () => {
  const { layOut } = await import("./paper.js"), { fitted } = await import("./dom.js");
  const record = await (await fetch("overview")).json();
  const pen = { measureText: (text) => ({ width: text.length }) };
  const { lanes } = layOut(record, { leads: [...record.leads.keys()], gain: 5 });
  return [lanes.map((lane) => lane.zero), fitted(pen, "ab👨‍👩‍👧 and more", 9)];
}"""


def test_twelve_leads_keep_apart_and_each_can_be_shown_alone(browser, database, tmp_path):
    database("ludb")
    with serving("ludb/data/1", cwd=tmp_path) as client:
        tab = Tab(browser, client)
        zeros, cut = tab.page.evaluate(LAYOUT)
        leads = client.get("strip?start=1&end=9&columns=4000")["leads"]
        tops, feet = (
            [zero - 20 * edge(lead) for zero, lead in zip(zeros, leads, strict=True)] for edge in (max, min)
        )
        assert len(leads) == 12 and all(foot < top for foot, top in zip(feet, tops[1:], strict=False))
        assert cut == "ab…"
        pictures = {tab.page.locator("#paper").screenshot()}
        for lead in ("ii", "v5"):
            tab.page.get_by_label("Leads").select_option(lead)
            tab.settle()
            pictures.add(tab.page.locator("#paper").screenshot())
        assert len(pictures) == 3
