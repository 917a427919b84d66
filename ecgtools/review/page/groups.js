// The groups of like beats, each as an overlay.

import { clamp, colour, element, fill, find, inSight, surface, tone, trace } from "./dom.js";
import { LABEL_KEYS } from "./keys.js";
import { decline, hint, report } from "./notices.js";
import { CONFLICT, get } from "./server.js";
import { count, counted } from "./words.js";

/** As the server cuts them. */
const BEFORE_S = 0.36, OVERLAY_S = 0.84, COARSE_S = 0.2;

export class Groups {
  title = "Groups";
  section = find("#groups");
  #cards = find(".cards", this.section);
  #groups = [];
  #isLoaded = false;
  #overlays = new Map();
  #made = new Map();
  /** The place among the cards, and the group that was chosen there. If that goes, no other takes its turn unasked. */
  #index = 0;
  #chosen = null;
  #example = 0;
  #loading = Promise.resolve();
  #watcher = new IntersectionObserver((changes) => {
    for (const { target, isIntersecting } of changes) if (isIntersecting) this.#drawCard(target).catch(report);
  }, { root: find(".scroll", this.section), rootMargin: "200px" });

  keys = [
    [["ArrowLeft", "ArrowRight"], "The one before, or the next", (which) => this.#choose(this.#index + (which ? 1 : -1))],
    [["ArrowUp", "ArrowDown"], "The row above, or below", (which) => this.#choose(this.#index + (which ? 1 : -1) * this.#columns())],
    [[",", "."], "Step through its beats, from typical to odd", (which) => this.#step(which ? 1 : -1)],
    [["Enter"], "Confirm its label, and go on", (_, group) => this.#confirm(group), () => this.#target()],
    [LABEL_KEYS, "Relabel it, and go on", (which, group) => this.#relabel(group, LABEL_KEYS[which].toUpperCase()), () => this.#target()],
    [["x"], "These are not beats", (_, group) => this.#relabel(group, null), () => this.#target()],
    [["/"], "Split it in two", (_, group) => this.#split(group), () => this.#target()],
  ];

  constructor(app) {
    this.app = app;
    this.#cards.addEventListener("click", ({ target, detail }) => {
      const group = detail < 2 && this.#groups[target.closest(".card")?.dataset.index];
      if (group) app.actions.move(() => this.#chooseKey(group.key));
    });
  }

  place() {
    return { index: this.#index, chosen: this.#chosen, example: this.#example };
  }

  reset({ index = 0, chosen = null, example = 0 } = {}) {
    [this.#groups, this.#isLoaded, this.#index, this.#chosen, this.#example] = [[], false, index, chosen, example];
    this.#overlays.clear();
    this.forgetCards();
    this.#cards.replaceChildren(element("p", "empty", "Grouping the beats…"));
  }

  update() {
    const { record } = this.app;
    this.#loading = get("groups", {}, { slow: true }).then(({ groups }) => {
      if (record !== this.app.record) return;
      // A group that has been relabelled has another key, and the same beats.
      const isFirst = !this.#isLoaded, { key, stamp } = this.#chosen ?? groups[0] ?? {};
      const index = [groups.findIndex((each) => each.stamp === stamp), groups.findIndex((each) => each.key === key)].find((at) => at >= 0);
      [this.#groups, this.#isLoaded, this.#index] = [groups, true, index ?? clamp(this.#index, 0, groups.length - 1)];
      this.#chosen = groups[index] ?? this.#chosen;
      find(".status", this.section).textContent = `${groups.filter((each) => each.reviewed).length} of ${groups.length} done`;
      this.#lay();
      if (!isFirst) return;
      find(".scroll", this.section).scrollTop = this.#cards.children[this.#index].offsetTop - this.#cards.children[0].offsetTop;
      this.app.actions.selected(this);
    });
    return this.#loading;
  }

  draw() {
    [...this.#cards.children].forEach((card, index) => (card.ariaSelected = this.#isSelected(index)));
  }

  #lay() {
    this.#watcher.disconnect();
    const earlier = this.#made, cards = this.#groups.map((group) => earlier.get(JSON.stringify(group)) ?? this.#card(group));
    this.#made = new Map(cards.map((card, index) => [JSON.stringify(this.#groups[index]), card]));
    cards.forEach((card, index) => (card.dataset.index = index));
    this.#cards.replaceChildren(...(cards.length ? cards : [element("p", "empty", "No beats were found.")]));
    this.draw();
    for (const card of cards) if (!("drawn" in card.dataset)) this.#watcher.observe(card);
  }

  /** For a new size or new colours. Otherwise a card is drawn only once. */
  forgetCards() {
    this.#made.clear();
  }

  /** Opens the strip at one of the chosen group's beats. */
  show() {
    return this.#choose(this.#index, this.#isSelected(this.#index) ? this.#example : 0);
  }

  /** Resolves to whether a group has the beat at this time. */
  async select({ t }) {
    await this.#loading;
    return this.#chooseKey((await get("group", { start: t })).key);
  }

  #card(group) {
    const chip = element("span", "chip", group.deleted ? "✗" : group.label ?? "?");
    chip.style.setProperty("--tone", `var(--${tone(group.label)})`);
    const state = group.reviewed ? element("span", "review", group.deleted ? "not beats" : "✓ done") : element("small", "", `doubt ${Math.round(100 * group.doubt)} %`);
    const early = Math.round(100 * group.early), timing = Math.abs(early) < 5 ? "on time" : `${Math.abs(early)} % ${early > 0 ? "early" : "late"}`;
    const card = element(
      "div", `card ${group.deleted ? "deleted" : ""}`,
      element("p", "", chip, element("b", "", count(group.count)), state),
      element("canvas"),
      element("p", "soft", element("span", "", group.rr ? `RR ${Math.round(1000 * group.rr)} ms` : "added"), element("span", "", group.within ? `in ${group.within}` : group.rr ? timing : "")),
    );
    const name = group.deleted ? "Not beats" : this.app.record.beat_names[group.label ?? ""];
    Object.assign(card, { role: "option", title: `${name}: ${counted(group.count, "beat")}` });
    return card;
  }

  /** Resolves to null if the group has changed in the meantime. */
  #overlay(group) {
    if (!this.#overlays.has(group.stamp)) {
      this.#overlays.set(group.stamp, get("overlay", { group: group.key }).catch((error) => {
        this.#overlays.delete(group.stamp);
        if (error.status !== CONFLICT) throw error;
        return null;
      }));
    }
    return this.#overlays.get(group.stamp);
  }

  async #drawCard(card) {
    this.#watcher.unobserve(card);
    const group = this.#groups[card.dataset.index], overlay = group && (await this.#overlay(group));
    if (!overlay || !card.isConnected) return;
    const { pen, width, height } = surface(find("canvas", card)), lane = height / overlay.traces.length;
    for (let t = BEFORE_S % COARSE_S; t < OVERLAY_S; t += COARSE_S) fill(pen, "coarse", Math.round((t / OVERLAY_S) * width), 0, 1, height, 0.6);
    overlay.traces.forEach((traces, lead) => {
      const [low, high] = extent(traces, this.app.record.leads[0].calibrated ? 0.6 : 0.9);
      pen.strokeStyle = colour(group.label === "N" || !group.label ? "trace" : tone(group.label));
      pen.globalAlpha = clamp(1.5 / Math.sqrt(traces.length), 0.2, 1);
      const yOf = (value) => lane * (lead + 0.05 + (0.9 * (high - value)) / (high - low));
      for (const values of traces) trace(pen, values, (index) => (index / (values.length - 1)) * width, yOf);
    });
    card.dataset.drawn = "";
  }

  #columns() {
    return getComputedStyle(this.#cards).gridTemplateColumns.split(" ").length;
  }

  #isSelected(index) {
    return index === this.#index && this.#groups[index] === this.#chosen;
  }

  #target() {
    const card = this.#cards.children[this.#index];
    if (!this.#isSelected(this.#index) || !inSight(card)) decline("no group is selected and in sight. Click one, or press 2 to go back.");
    return this.#chosen;
  }

  async #chooseKey(key) {
    const index = this.#groups.findIndex((each) => each.key === key);
    if (index >= 0) await this.#choose(index);
    return index >= 0;
  }

  async #choose(index, example = 0) {
    await this.#loading;
    if (!this.#groups.length) return;
    [this.#index, this.#example] = [clamp(index, 0, this.#groups.length - 1), example];
    this.#chosen = this.#groups[this.#index];
    this.draw();
    this.#cards.children[this.#index].scrollIntoView({ block: "nearest" });
    const examples = (await this.#overlay(this.#chosen))?.examples;
    if (!examples) return;
    const at = ((example % examples.length) + examples.length) % examples.length;
    await this.app.signal.showSpan({ t: examples[at], end: examples[at] });
    if (example) hint(`Example ${at + 1} of ${examples.length}, from the most typical to the oddest.`);
  }

  #step(by) {
    return this.#choose(this.#index, this.#example + by);
  }

  /** The key by which the server now knows exactly these beats. */
  #keyOf({ stamp }) {
    return this.#groups.find((each) => each.stamp === stamp)?.key ?? decline("the correction before it has changed that group.");
  }

  #relabel(group, label) {
    const following = this.#groups[this.#index + 1];
    return {
      id: `${group.stamp} ${label}`,
      request: () => ["relabel", { group: this.#keyOf(group), label }],
      next: async () => (await this.#chooseKey(following?.key)) || this.#choose(this.#index),
    };
  }

  #confirm(group) {
    if (!group.deleted && !group.label) decline("these beats have no label to confirm. Give them one.");
    return this.#relabel(group, group.deleted ? null : group.label);
  }

  #split(group) {
    if (group.count < 2) decline("one beat cannot be split.");
    return { id: `${group.stamp} split`, request: () => ["split", { group: this.#keyOf(group) }], next: () => this.#choose(this.#index) };
  }
}

/** The range that most of the traces keep within, so that one artifact does not flatten the rest. */
function extent(traces, least) {
  const most = (sign) => traces.map((values) => Math.max(...values.map((value) => sign * value))).sort((a, b) => a - b)[Math.floor(0.8 * traces.length)];
  const low = -most(-1), high = most(1), lack = Math.max(least - (high - low), 0) / 2;
  return [low - lack, high + lack];
}
