"""The main path in Firefox, driven by Mozilla's Marionette."""

import shutil

import pytest
from marionette_driver import By, Wait
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from tests.review.browser import saved
from tests.review.support import serving
from tests.support import need_tool

pytestmark = pytest.mark.toolchain


@pytest.fixture
def firefox(tmp_path):
    need_tool("firefox-esr")
    prefs = {"browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    log = str(tmp_path / "gecko.log")
    driver = Marionette(bin=shutil.which("firefox-esr"), headless=True, port=0, gecko_log=log, prefs=prefs)
    try:
        driver.start_session()
        yield driver
    finally:
        driver.cleanup()


def test_from_opening_to_an_export(firefox, home, tmp_path):
    def one(selector):
        return firefox.find_element(By.CSS_SELECTOR, selector)

    def until(condition):
        Wait(firefox, timeout=60, interval=0.05).until(lambda _: condition())

    def settle():
        until(lambda: firefox.find_elements(By.CSS_SELECTOR, "body[aria-busy=false] .card[data-drawn]"))

    def press(*bursts):
        for keys in bursts:
            firefox.actions.sequence("key", "keys").send_keys(keys).perform()
            settle()

    def mouse():
        return firefox.actions.sequence("pointer", "mouse", {"pointerType": "mouse"})

    with serving("night.edf", cwd=home) as client:
        firefox.set_window_rect(width=1366, height=850)
        firefox.navigate(client.url)
        settle()
        press("x", "u", Keys.ENTER, "2", "s")
        mouse().click(one("#groups button[data-key=x]")).click().perform()
        settle()
        press(f"g0:30{Keys.ENTER}", "f", f"tartefact / 'lead'{Keys.ENTER}")
        mouse().pointer_move(0, 0, origin=one("#paper")).pointer_down().pointer_move(
            200, 0, origin="pointer"
        ).pointer_up().perform()
        settle()
        assert "2000 ms" in one("#signal .status").text
        press("z")
        firefox.refresh()
        settle()
        assert one("#signal .status").text.startswith("0:3") and not one("#problem").is_displayed()
        press(f"o{Keys.TAB}{Keys.TAB}{Keys.ENTER}")
        episodes = tmp_path / "night-episodes.csv"
        until(lambda: episodes.exists() and ",noise," in episodes.read_text())
    edits = saved(home)
    assert " ".join(each["do"] for each in edits) == "reject undo confirm label delete label note mark"
    assert edits[0]["t"] == edits[2]["t"] and edits[6]["text"] == "artefact / 'lead'"
