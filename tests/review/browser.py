"""The page in a browser's tab, used and read as a person would."""

import json
import re

from playwright.sync_api import expect

PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS)

_AT_ONCE = """keys => keys.forEach(
    key => document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true})))"""
_TWICE = """key => new Promise((resolve) => {
  const press = () => document.body.dispatchEvent(new KeyboardEvent("keydown", {key, bubbles: true}));
  const main = document.querySelector("main");
  press();
  new MutationObserver((_, observer) => main.ariaBusy === "false" && resolve(observer.disconnect(), press()))
    .observe(main, {attributeFilter: ["aria-busy"]});
})"""
_SEEN = """() => {
  const one = (selector) => document.querySelector(selector);
  const visible = (element) => {
    const box = element?.getBoundingClientRect();
    return box && element.contains(document.elementFromPoint(box.x + 50, box.y + box.height / 2));
  };
  const [row, card] = [".row", ".card"].map((each) => one(`${each}[aria-selected=true]`));
  return {
    pane: one("section.active").id,
    row: visible(row) ? ["b", "small"].map((each) => row.querySelector(each).innerText) : null,
    card: visible(card) ? [...card.parentNode.children].indexOf(card) : null,
    status: one("#signal .status").textContent,
    paper: one("#paper").ariaLabel,
  };
}"""


def seconds(text):
    return sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":"))))


class Seen:
    """What is highlighted and in sight."""

    def __init__(self, page):
        found = page.evaluate(_SEEN)
        self.pane, self.card, self.status = found["pane"], found["card"], found["status"]
        self.finding = found["row"] and (found["row"][0], seconds(found["row"][1].split()[0]))
        self.start, self.end = map(seconds, re.findall(r"\d[\d:.]+", found["paper"]))
        self.cursor = seconds(self.status.split()[0])
        beat = re.search(r"eat at (\S+)", self.status)
        self.beat = beat and seconds(beat[1])


class Tab:
    def __init__(self, browser, client, size=(1300, 850), **options):
        self.page = page = browser.new_page(viewport={"width": size[0], "height": size[1]}, **options)
        self.faults = []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", self.faults.append)
        page.on("console", lambda line: "Content Security" in line.text and self.faults.append(line.text))
        page.on("request", lambda each: each.url.startswith(client.url) or self.faults.append(each.url))
        page.goto(client.url)
        self.loaded()

    def loaded(self):
        self.page.wait_for_selector(".card[data-drawn]", state="attached")
        self.settle()

    def press(self, keys):
        """Each once the page has shown the result of the one before."""
        for key in keys.split():
            self.page.keyboard.press(key)
            self.settle()

    def rush(self, keys):
        """All in the same instant."""
        self.page.evaluate(_AT_ONCE, keys.split())
        self.settle()

    def stutter(self, key):
        """Twice, the second time in the instant that the page has gone on from the first."""
        self.page.evaluate(_TWICE, key)
        self.settle()

    def answer(self, keys, text=""):
        """The first key opens a dialog."""
        for key in keys.split():
            self.page.keyboard.press(key)
        self.page.keyboard.type(text)
        self.press("Enter")

    def settle(self):
        self.page.wait_for_function("() => document.body.ariaBusy === 'false'")
        assert not self.faults

    def seen(self):
        return Seen(self.page)

    def text(self, selector):
        return self.page.locator(selector).first.inner_text()

    def measure(self, name):
        tile = self.page.locator("#measures div", has=self.page.get_by_text(name, exact=True))
        return tile.locator("b").inner_text()

    def button(self, pane, key):
        return self.page.locator(f'#{pane} button[data-key="{key}"]')

    def on_paper(self, t, down_px=100):
        """Where a time is, at the usual speed. The beats' labels are 12 px down."""
        box = self.page.locator("#paper").bounding_box()
        return box["x"] + 100 * (t - self.seen().start), box["y"] + down_px

    def drag(self, start, end, key=None):
        mouse = self.page.mouse
        mouse.move(*start)
        mouse.down()
        mouse.move(*end, steps=3)
        if key:
            self.page.keyboard.press(key)
        mouse.up()
        self.settle()

    def wheel(self, selector, pixels):
        box = self.page.locator(selector).bounding_box()
        self.page.mouse.move(box["x"] + 50, box["y"] + 50)
        self.page.mouse.wheel(0, pixels)
        self.page.wait_for_timeout(250)  # the browser scrolls in its own time
        self.settle()


def saved(home, name="night.edf"):
    path = home / f"{name}.corrections"
    return [json.loads(line) for line in path.read_text().splitlines()[1:]] if path.exists() else []
