"""Ordinary slips of a fast hand, against the page's three rules."""

import os
import resource
import signal
import sys

import pytest
from playwright.sync_api import expect

from tests.review.browser import Tab, saved
from tests.review.support import serving

pytestmark = pytest.mark.toolchain


@pytest.fixture
def client(home):
    with serving("night.edf", "--no-refine", cwd=home) as client:
        yield client


@pytest.fixture
def tab(browser, client):
    tab = Tab(browser, client, size=(1366, 650))
    yield tab
    tab.page.close()


def done(home):
    return [f"{each['do']} {each.get('label', '')}".strip() for each in saved(home)]


# ---- An action changes only what is visibly selected, and once ----


def test_after_an_undo_the_keys_act_on_what_was_undone(tab, home):
    tab.press("x u Enter")
    assert done(home) == ["reject VT", "undo", "confirm VT"]
    tab.press("2 ArrowRight q 1 u")
    assert (tab.seen().pane, tab.seen().card) == ("groups", 1)
    tab.press("f")
    first, _, second = saved(home)[3:]
    assert second == {**first, "label": "F"}


def test_a_double_click_or_a_double_press_acts_once(tab, home):
    for delay_ms in (0, 200):
        tab.button("findings", "x").dblclick(delay=delay_ms)
        tab.settle()
        tab.button("groups", "x").dblclick(delay=delay_ms)
        tab.settle()
    assert done(home) == ["reject VT", "delete", "reject pause", "delete"]
    tab.press("2")
    tab.stutter("s")
    tab.rush("u Enter")
    assert done(home)[4:] == ["label S", "undo"] and "only just moved" in tab.text("#hint")


def test_going_to_a_time_takes_the_keys_along(tab, home):
    for pane, key in (("1", "x"), ("2", "v")):
        tab.press(pane)
        tab.answer("g", f"2:{pane}5")
        seen = tab.seen()
        tab.press(key)
        assert seen.pane == "signal" and saved(home)[-1]["t"] == pytest.approx(seen.beat, abs=0.002)
    assert done(home) == ["delete", "label V"] and "then_ms" not in saved(home)[-1]


def test_nothing_out_of_sight_is_changed(tab, home):
    def refused(key):
        tab.press(key)
        return "Nothing changed" in tab.text("#hint") and not saved(home)

    tab.wheel("#paper", 3000)
    assert tab.seen().finding is None and refused("x")
    tab.press("1")
    tab.wheel("#findings .scroll", 500)
    assert refused("x")
    tab.press("2")
    tab.wheel("#groups .scroll", 500)
    assert refused("v")
    tab.press("3 ArrowRight")
    tab.wheel("#paper", 3000)
    assert tab.seen().beat is None and refused("x")


def test_a_note_is_changed_only_from_its_own_place(tab, home):
    tab.answer("g", "0:30")
    tab.answer("t", "first")
    tab.press("- - - - Shift+ArrowRight Shift+ArrowRight")
    tab.answer("t", "second")
    tab.answer("g", "0:30")
    tab.answer("t", " again")
    first, second, again = saved(home)
    assert second["t"] > first["t"] == again["t"] and again["text"].split() == ["first", "again"]


def test_a_drag_can_be_given_up(tab, home):
    tab.answer("g", "0:30")
    t = tab.seen().beat
    label, (x, y) = tab.on_paper(t, 12), tab.on_paper(t + 0.1, 12)
    tab.drag(label, (x, y - 60))
    tab.drag(label, (x, y), key="Escape")
    assert not saved(home) and "not moved" in tab.text("#hint")
    tab.drag(label, (x, y))
    assert [(each["t"], each["to"]) for each in saved(home)] == [pytest.approx((t, t + 0.1), abs=0.012)]


def test_confirming_gives_no_label_that_was_not_shown(browser, tmp_path):
    (tmp_path / "rr.txt").write_text("800\n810\n500\n1100\n" * 20)
    with serving("rr.txt", cwd=tmp_path) as client:
        tab = Tab(browser, client)
        tab.press("2 Enter")
        assert "no label to confirm" in tab.text("#hint") and not saved(tmp_path, "rr.txt")


def test_scrolling_leaves_the_calipers_as_they_are(tab):
    tab.drag(tab.on_paper(60), tab.on_paper(61))
    tab.wheel("#paper", 300)
    tab.press("PageDown")
    assert "1000 ms" in tab.seen().status and tab.seen().start > 65


def test_keys_go_on_during_a_save_and_keep_their_targets(tab, client, home):
    tab.answer("g", "0:20")
    times = [beat["t"] for beat in client.get("strip?start=19&end=30&columns=1")["beats"] if beat["t"] > 20]
    tab.rush("ArrowRight f ArrowRight x ArrowRight . . a q")
    added = pytest.approx(times[2] + 0.4)
    assert done(home) == ["label F", "delete", "add N", "label Q"]
    assert [each["t"] for each in saved(home)] == [*times[:2], added, added]


# ---- Nothing typed is lost, and every outcome is seen ----


def test_a_note_typed_during_a_save_is_whole(tab, home):
    held = []
    tab.page.route("**/edit?*", held.append, times=1)
    tab.page.keyboard.type("xtartefact from electrode\n")
    expect(tab.page.locator("#message")).to_have_text("Saving…")
    while not held:
        tab.page.wait_for_timeout(20)
    held[0].continue_()
    tab.settle()
    assert done(home) == ["reject VT", "note"] and saved(home)[1]["text"] == "artefact from electrode"


def test_a_note_outlasts_another_tabs_correction_a_slip_and_a_reload(tab, client, home):
    news = client.get("revision")
    tab.page.route("**/revision*", lambda route: route.fulfill(json=news))
    tab.page.keyboard.type("tlead ")
    client.edit("note", t=5, text="elsewhere")
    tab.answer("", "off")
    assert [each["text"] for each in saved(home)] == ["elsewhere", "lead off"]
    tab.answer("g", "2:30")
    tab.page.keyboard.type("tsecond")
    tab.press("Escape")
    tab.page.reload()
    tab.loaded()
    tab.answer("t")
    assert (saved(home)[-1]["t"], saved(home)[-1]["text"]) == (150, "second")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_a_failure_is_seen_loses_no_text_and_goes_once_it_is_past(tab, client, home):
    pid = client.process.pid
    tab.press("x")
    limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, ((home / "night.edf.corrections").stat().st_size, limits[1]))
    tab.rush("x u")  # the undo must not take back the correction before
    expect(tab.page.locator("#problem")).to_be_in_viewport(ratio=1)
    assert "Not saved" in tab.text("#problem") and done(home) == ["reject VT"]
    tab.answer("o Tab")
    expect(tab.page.locator("#problem")).to_contain_text("Not exported")
    assert "Exporting" not in tab.text("#message")
    tab.answer("t", "my words")
    assert "Not saved" in tab.text("#note-dialog .complaint")
    resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
    tab.press("Enter")
    assert saved(home)[-1]["text"] == "my words" and tab.page.locator("#problem").is_hidden()
    expect(tab.page.locator("#message")).to_be_in_viewport(ratio=1)


def test_a_server_that_hangs_or_is_started_again_is_told_of(tab, client, home):
    problem = tab.page.locator("#problem")
    os.kill(client.process.pid, signal.SIGSTOP)
    tab.page.keyboard.press("x")
    expect(problem).to_contain_text("not answering")
    os.kill(client.process.pid, signal.SIGCONT)
    expect(problem).to_be_hidden()
    expect(tab.page.locator("#message")).to_contain_text("Saved")
    client.process.kill()
    client.process.wait()
    with serving("night.edf", "--no-refine", "--port", client.port, cwd=home):
        expect(problem).to_contain_text("Open the new address")
        tab.page.reload()
        assert "out of date" in tab.text("h1") and "Open the whole address" in tab.text("body")
