// The way from a key or a click to its action. This is where an edit is held to what is visibly selected.
//
// Actions run one at a time, so keys may be typed ahead. None waits for a save: an edit takes its target at once, and
// leaves the rest to saves.js.

import { find } from "./dom.js";
import { decline, hint, report } from "./notices.js";

/** What the page has selected by itself must have been in sight this long, which is longer than a double press. */
const GLANCE_MS = 350;
/** An edit that has waited this long for the page was typed blind. */
const BLIND_MS = 1500;

export class Actions {
  /** How often the person has moved about. The page goes on after an edit only if they have not. */
  moves = 0;
  #queue = Promise.resolve();
  #working = 0;
  #glances = 0;
  #seenFrom = new Map();
  #turn = 0;

  constructor(app) {
    this.app = app;
  }

  get busy() {
    return this.#working > 0;
  }

  /** The page's own work. */
  run(action) {
    return (this.#queue = this.during(this.#queue.then(action).catch(report)));
  }

  /** The page is busy until `promise` is settled. */
  during(promise) {
    this.#count(1, 0);
    return promise.finally(() => this.#count(-1, 0));
  }

  /** The person moves about. */
  move(action) {
    return this.#own(() => {
      this.moves++;
      return action();
    });
  }

  /** `target` gives what is selected in `pane`, or declines. `correct` makes a correction of that, or null. */
  edit(pane, target, correct) {
    const at = performance.now();
    return this.#own(() => {
      if (this.app.saves.retracing || at < (this.#seenFrom.get(pane) ?? 0)) decline("the selection had only just moved. Look, and press again.");
      if (performance.now() - at > BLIND_MS) decline("the page was still busy. Look, and press again.");
      const correction = correct(target());
      if (correction) this.app.saves.add({ pane, ...correction });
      return pane.draw();
    });
  }

  /** Undo or redo. */
  retrace(way) {
    return this.#own(() => this.app.saves.retrace(way));
  }

  /** The page has changed what is selected in these panes. */
  selected(...panes) {
    for (const pane of panes) this.#seenFrom.set(pane, performance.now() + GLANCE_MS);
    this.#count(0, 1);
    setTimeout(() => this.#count(0, -1), GLANCE_MS + 1);
  }

  /** What has been typed ahead was meant for something else. */
  forget() {
    this.#turn++;
  }

  #own(action) {
    const turn = this.#turn;
    return this.run(() => {
      if (turn !== this.#turn || !this.app.record) return hint("Keys that were typed ahead have been dropped.");
      hint("");
      return action();
    });
  }

  #count(working, glances) {
    this.#working += working;
    this.#glances += glances;
    find("main").ariaBusy = this.#working > 0;
    document.body.ariaBusy = this.#working + this.#glances > 0;
  }
}
