"""The page, in Chromium."""

import json
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.review.support import serving
from tests.support import need_tool, pdf_pages

pytestmark = pytest.mark.toolchain

NAME = "<img src=x onerror=alert(1)>"
PATIENCE_MS = 60_000
AT_ONCE = """keys => [...keys].forEach(
    key => document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true})))"""


@pytest.fixture(scope="module")
def browser():
    need_tool("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


class Tab:
    def __init__(self, browser, client, **options):
        self.page = page = browser.new_page(viewport={"width": 1300, "height": 850}, **options)
        self.faults = []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", self.faults.append)
        page.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        page.on("request", lambda each: each.url.startswith(client.url) or self.faults.append(each.url))
        page.goto(client.url)
        page.wait_for_selector(".card[data-drawn]")

    def press(self, keys):
        """All are typed ahead, as a quick person does."""
        for key in keys.split():
            self.page.keyboard.press(key)
        self.settle()

    def answer(self, keys, text=""):
        """The first key opens a dialog."""
        first, *rest = keys.split()
        self.page.keyboard.press(first)
        self.page.wait_for_selector("dialog[open]")
        for key in rest:
            self.page.keyboard.press(key)
        self.page.keyboard.type(text)
        self.page.keyboard.press("Enter")
        self.page.wait_for_selector("body[aria-busy=false]")

    def settle(self):
        self.page.wait_for_selector("body[aria-busy=false]")
        assert not self.faults

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def measure(self, name):
        return (
            self.page.locator("#measures div", has=self.page.get_by_text(name, exact=True))
            .locator("b")
            .inner_text()
        )


def saved(home):
    return [json.loads(line) for line in (home / "night.edf.corrections").read_text().splitlines()[1:]]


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

        tab.press("c PageDown z")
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
        tab.page.evaluate(AT_ONCE, "3[x")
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
        two.page.route("**/revision*", lambda route: None)  # it hears no more news
        one.press("x")
        one.page.close()
        two.press("u")
        assert "Not saved" in two.text("#problem") and two.page.locator(".row.rejected").count() == 2
        assert [edit["do"] for edit in saved(home)] == ["reject", "reject"]
    two.press("u")
    assert "has stopped" in two.text("#problem")
