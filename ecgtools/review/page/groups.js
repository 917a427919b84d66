// The groups of like beats, each as an overlay.

import { clamp, colour, element, fill, find, surface, tone, trace } from "./dom.js";
import { CONFLICT, get } from "./server.js";
import { count, counted } from "./words.js";

export const LABEL_KEYS = ["n", "s", "v", "f", "q"];

/** As the server cuts them. */
const BEFORE_S = 0.36, OVERLAY_S = 0.84, COARSE_S = 0.2;

export class Groups {
  title = "Groups";
  section = find("#groups");
  #cards = find(".cards", this.section);
  #groups = [];
  #revision = "";
  #overlays = new Map();
  #made = new Map();
  #index = 0;
  #example = 0;
  #loading = Promise.resolve();
  #inSight = new IntersectionObserver((changes) => {
    for (const { target, isIntersecting } of changes) if (isIntersecting) this.#drawCard(target).catch(this.app.report);
  }, { root: find(".scroll", this.section), rootMargin: "200px" });

  keys = [
    [["ArrowLeft", "ArrowRight"], "The one before, or the next", (which) => this.#choose(this.#index + (which ? 1 : -1))],
    [["ArrowUp", "ArrowDown"], "The row above, or below", (which) => this.#choose(this.#index + (which ? 1 : -1) * this.#columns())],
    [[",", "."], "Step through its beats, from typical to odd", (which) => this.#step(which ? 1 : -1)],
    [["Enter"], "Confirm its label, and go on", () => this.#confirm(), "edits"],
    [LABEL_KEYS, "Relabel it, and go on", (which) => this.#relabel(LABEL_KEYS[which].toUpperCase()), "edits"],
    [["x"], "These are not beats", () => this.#relabel(null), "edits"],
    [["/"], "Split it in two", () => this.#split(), "edits"],
  ];

  constructor(app) {
    this.app = app;
    this.#cards.addEventListener("click", ({ target }) => {
      const card = target.closest(".card");
      if (card) app.run(() => this.#choose(Number(card.dataset.index)));
    });
  }

  reset() {
    [this.#groups, this.#revision] = [[], ""];
    this.#overlays.clear();
    this.forgetCards();
    this.#index = this.#example = 0;
    this.#cards.replaceChildren(element("p", "empty", "Grouping the beats…"));
  }

  update() {
    const { record } = this.app;
    this.#loading = get("groups").then(({ groups, revision }) => {
      if (record !== this.app.record) return;
      const moved = groups.findIndex((each) => each.key === this.#groups[this.#index]?.key);
      [this.#groups, this.#revision] = [groups, revision];
      this.#index = moved < 0 ? clamp(this.#index, 0, groups.length - 1) : moved;
      find(".status", this.section).textContent = `${groups.filter((each) => each.reviewed).length} of ${groups.length} done`;
      this.draw();
    });
    return this.#loading;
  }

  draw() {
    if (!this.#revision) return;
    this.#inSight.disconnect();
    const earlier = this.#made, cards = this.#groups.map((group) => earlier.get(JSON.stringify(group)) ?? this.#card(group));
    this.#made = new Map(cards.map((card, index) => [JSON.stringify(this.#groups[index]), card]));
    cards.forEach((card, index) => {
      card.dataset.index = index;
      card.ariaSelected = index === this.#index;
    });
    this.#cards.replaceChildren(...(cards.length ? cards : [element("p", "empty", "No beats were found.")]));
    for (const card of cards) if (!("drawn" in card.dataset)) this.#inSight.observe(card);
  }

  /** For a new size or new colours. Otherwise a card is drawn only once. */
  forgetCards() {
    this.#made.clear();
  }

  /** Opens the strip at one of the chosen group's beats. */
  async show() {
    await this.#loading;
    const group = this.#groups[this.#index], overlay = group && (await this.#overlay(group));
    if (!overlay) return;
    const { examples } = overlay, index = ((this.#example % examples.length) + examples.length) % examples.length;
    await this.app.signal.showBeat(examples[index]);
    if (this.#example) this.app.say(`Example ${index + 1} of ${examples.length}, from the most typical to the oddest.`);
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
    this.#inSight.unobserve(card);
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

  async #choose(index) {
    await this.#loading;
    [this.#index, this.#example] = [clamp(index, 0, this.#groups.length - 1), 0];
    [...this.#cards.children].forEach((card, each) => (card.ariaSelected = each === this.#index));
    this.#cards.children[this.#index].scrollIntoView({ block: "nearest" });
    await this.show();
  }

  async #step(by) {
    this.#example += by;
    await this.show();
  }

  async #confirm() {
    const group = this.#groups[this.#index];
    if (group?.reviewed) await this.#choose(this.#index + 1);
    else if (group) await this.#relabel(group.label ?? "N");
  }

  async #relabel(label) {
    const group = this.#groups[this.#index], next = this.#groups[this.#index + 1];
    if (!group) return;
    await this.app.change("relabel", { group: group.key, label, revision: this.#revision });
    const index = this.#groups.findIndex((each) => each.key === next?.key);
    await this.#choose(index < 0 ? this.#index : index);
  }

  async #split() {
    const group = this.#groups[this.#index];
    if (!group) return;
    await this.app.change("split", { group: group.key, revision: this.#revision }, `Split ${counted(group.count, "beat")} into two groups.`);
    await this.#choose(this.#index);
  }
}

/** The range that most of the traces keep within, so that one artifact does not flatten the rest. */
function extent(traces, least) {
  const most = (sign) => traces.map((values) => Math.max(...values.map((value) => sign * value))).sort((a, b) => a - b)[Math.floor(0.8 * traces.length)];
  const low = -most(-1), high = most(1), lack = Math.max(least - (high - low), 0) / 2;
  return [low - lack, high + lack];
}
