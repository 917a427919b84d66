"""Seeded keys, clicks, double clicks, drags, undos and redos, against what the page showed before each."""

import random
from collections import Counter
from itertools import accumulate

import pytest

from tests.review.browser import Tab, saved
from tests.review.support import serving

pytestmark = pytest.mark.toolchain

MOVES = (
    "1 2 3 3 ArrowLeft ArrowRight ArrowUp ArrowDown PageDown PageUp . , c + - Home Escape Shift+ArrowRight"
)
EDITS = {"findings": "Enter x", "groups": "Enter v s n x / /", "signal": "v n f x a m z"}
ROUNDING_S = 0.003


class Hand:
    def __init__(self, tab, client, home, seed):
        self.tab, self.client, self.home, self.chance = tab, client, home, random.Random(seed)
        self.members = {}
        #: The record after each step of the history, and how many of those are in force.
        self.states, self.depth = [self.state()], 0
        self.made = Counter()

    def state(self):
        overview, groups = self.client.get("overview"), self.client.get("groups")["groups"]
        for group in groups:
            if group["stamp"] not in self.members:
                self.members[group["stamp"]] = self.client.get(f"overlay?group={group['key']}")["examples"]
        return (
            {key: overview[key] for key in ("findings", "notes", "measures", "priority")},
            groups,
            self.client.get("strip?start=0&end=180&columns=1")["beats"],
        )

    def step(self):
        seen, lines = self.tab.seen(), len(saved(self.home))
        gesture = self.chance.choices(*zip(*self.GESTURES.items(), strict=True))[0]
        pane = gesture(self, seen)
        self.tab.settle()
        state, added = self.state(), saved(self.home)[lines:]
        assert (
            len(added) <= 1 and self.tab.page.locator("#problem:visible", has_text="unexpected").count() == 0
        )
        if pane in ("undo", "redo"):
            self.depth = min(max(self.depth + (1 if pane == "redo" else -1), 0), len(self.states) - 1)
            assert state == self.states[self.depth]
        elif state != self.states[self.depth]:
            self.check(added[0] if added else {"do": "split"}, pane, seen, state)
            self.depth += 1
            self.states[self.depth :] = [state]
        else:
            assert not added, "an edit that shows nothing"

    def check(self, edit, pane, seen, state):
        self.made[pane, edit["do"]] += 1
        groups = self.states[self.depth][1]
        if edit["do"] == "split":
            assert pane == "groups" and [each for each in groups if each not in state[1]] == [
                groups[seen.card]
            ]
        elif pane == "groups":
            times = [edit["t"] + ms / 1000 for ms in accumulate(edit.get("then_ms", ()), initial=0)]
            assert times == pytest.approx(sorted(self.members[groups[seen.card]["stamp"]]), abs=ROUNDING_S)
        elif pane == "findings":
            assert int(edit["t"] + 1e-3) == seen.finding[1]
            assert (
                edit["t"] <= seen.end + ROUNDING_S and edit.get("end", edit["t"]) >= seen.start - ROUNDING_S
            )
            kinds = {kind["label"]: kind["name"] for kind in self.client.get("overview")["kinds"]}
            assert edit["do"] == "note" or seen.finding[0] == kinds[edit["label"]]
        elif edit["do"] == "mark":
            assert min(abs(edit[edge] - seen.cursor) for edge in ("t", "end")) < ROUNDING_S
            assert edit["t"] <= seen.end and edit["end"] >= seen.start
        else:
            at_cursor = edit["do"] in ("add", "note")
            assert pane == "signal" and "then_ms" not in edit
            assert edit["t"] == pytest.approx(
                seen.cursor if at_cursor else seen.beat, abs=0.015 + 0.1 * ("text" in edit)
            )
            assert "text" in edit or seen.start <= edit["t"] <= seen.end

    # Each gesture gives the pane whose selection it may change.

    def move(self, seen):
        self.tab.press(self.chance.choice(MOVES.split()))

    def key(self, seen):
        self.tab.press(self.chance.choice(EDITS[self.chance.choice([seen.pane] * 5 + [*EDITS])].split()))
        return seen.pane

    def double_key(self, seen):
        key = self.chance.choice(EDITS[seen.pane].split())
        if self.chance.random() < 0.3:
            self.tab.rush(f"{key} {key}")
        else:
            self.tab.stutter(key)
        return seen.pane

    def button(self, seen):
        pane = self.chance.choice([*EDITS])
        button = self.tab.button(pane, self.chance.choice(EDITS[pane].split()))
        button.click(click_count=self.chance.choice([1, 2]), delay=self.chance.choice([0, 60]))
        return pane

    def click(self, seen):
        box = self.tab.page.locator(
            self.chance.choice(["#day", "#paper", "#groups .scroll", "#findings .scroll"])
        )
        size = box.bounding_box()
        box.click(position={"x": self.chance.uniform(5, size["width"] - 20), "y": self.chance.uniform(5, 60)})

    def scroll(self, seen):
        where = self.chance.choice(["#paper", "#paper" if seen.pane == "signal" else f"#{seen.pane} .scroll"])
        self.tab.wheel(where, self.chance.uniform(-1000, 1500))
        vars(seen).update(vars(self.tab.seen()))
        return self.key(seen)

    def go_to(self, seen):
        self.tab.answer("g", str(self.chance.randrange(180)))

    def note(self, seen):
        self.tab.answer("t", "vxa")
        return "signal"

    def double_click(self, seen):
        box, share = self.tab.page.locator("#paper").bounding_box(), self.chance.uniform(0.1, 0.9)
        self.tab.page.mouse.dblclick(box["x"] + share * box["width"], box["y"] + 100)
        self.tab.settle()
        expected, seen.cursor = seen.start + share * (seen.end - seen.start), self.tab.seen().cursor
        assert seen.cursor == pytest.approx(
            expected, abs=(seen.end - seen.start) / 15
        )  # a trend has a margin
        return "signal"

    def drag(self, seen):
        box = self.tab.page.locator("#paper").bounding_box()
        x, y = box["x"] + self.chance.uniform(100, 900), box["y"] + 100
        self.tab.drag((x, y), (x + self.chance.uniform(20, 300), y))
        vars(seen).update(vars(self.tab.seen()))
        self.tab.press(self.chance.choice("zx"))
        return "signal"

    def undo(self, seen):
        self.tab.press("u")
        return "undo"

    def redo(self, seen):
        self.tab.press("Shift+U")
        return "redo"

    GESTURES = {
        **{move: 24, click: 8, scroll: 9, go_to: 3, key: 14, double_key: 8, button: 10},
        **{note: 2, double_click: 3, drag: 3, undo: 8, redo: 4},
    }


@pytest.mark.parametrize("seed", [1, 2])
def test_each_edit_touches_what_was_highlighted_and_all_can_be_undone(browser, home, seed):
    with serving("night.edf", "--no-refine", cwd=home) as client:
        hand = Hand(Tab(browser, client, size=(1366, 700)), client, home, seed)
        for _ in range(120):
            hand.step()
        assert {pane for pane, _ in hand.made} == {*EDITS} and hand.made.total() >= 15, hand.made
        hand.tab.rush("u " * hand.depth)
        assert hand.state() == hand.states[0] and hand.tab.page.locator("#undo").is_disabled()
