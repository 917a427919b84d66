// The list of findings, events and notes. A day may have thousands, so only the rows in sight are elements.

import { clamp, element, find, inSight } from "./dom.js";
import { decline } from "./notices.js";
import { count, counted, length, time } from "./words.js";

const ROW_PX = 42;
const MARKS = { confirmed: "✓ confirmed", added: "+ added", rejected: "✗ rejected" };

/** What a row stays through any correction. */
const idOf = ({ label, event, t }) => JSON.stringify([label ?? null, event ?? null, t]);

export class Findings {
  title = "Findings";
  section = find("#findings");
  #scroll = find(".scroll", this.section);
  #rows = find(".rows", this.section);
  #items = [];
  /** The place in the list, and the row that was chosen there. If that goes, no other takes its turn unasked. */
  #index = 0;
  #chosen = null;

  keys = [
    [["ArrowUp", "ArrowDown"], "The one before, or the next", (which) => this.#choose(this.#index + (which ? Number(this.#isThere()) : -1))],
    [["ArrowLeft", "ArrowRight"], "Another kind of finding", (which) => this.#skipKind(which ? 1 : -1)],
    [["Home", "End"], "Its start, or its end", (which) => this.#choose(this.#index, which)],
    [["Enter"], "Confirm it, and go on", (_, item) => this.#rule("confirm", item), () => this.#target()],
    [["x"], "Reject it, and go on; or remove your own mark or note", (_, item) => this.#rule("reject", item), () => this.#target()],
  ];

  constructor(app) {
    this.app = app;
    this.#scroll.addEventListener("scroll", () => this.draw());
    this.#rows.addEventListener("click", ({ target, detail }) => {
      const item = detail < 2 && this.#items[target.closest(".row")?.dataset.index];
      if (item) app.actions.move(() => this.select(item));
    });
  }

  place() {
    return { index: this.#index, chosen: this.#chosen };
  }

  reset({ index = 0, chosen = null } = {}) {
    [this.#items, this.#index, this.#chosen, this.#scroll.scrollTop] = [[], index, chosen, 0];
  }

  update() {
    const { findings, events, notes } = this.app.record;
    this.#items = [...findings, ...events.filter((each) => !each.stage), ...notes.map((note) => ({ ...note, end: note.t }))];
    const index = this.#indexOf(this.#chosen);
    this.#index = index < 0 ? clamp(this.#index, 0, this.#items.length - 1) : index;
    const real = findings.filter((each) => each.label !== "noise");
    find(".status", this.section).textContent = `${count(real.filter((each) => each.review).length)} / ${count(real.length)}`;
    this.draw();
  }

  /** Opens the chosen finding's strip. */
  show() {
    return this.#choose(this.#index);
  }

  /** Resolves to whether there is such a row. A marked episode may have joined one that begins before it. */
  async select(wanted) {
    const { label, t, end } = wanted, overlaps = (each) => label && each.label === label && each.t < end && each.end > t;
    const exact = this.#indexOf(idOf(wanted)), index = exact < 0 ? this.#items.findIndex(overlaps) : exact;
    if (index >= 0) await this.#choose(index);
    return index >= 0;
  }

  scrollToChosen() {
    const top = this.#index * ROW_PX, scroll = this.#scroll;
    scroll.scrollTop = Math.min(Math.max(scroll.scrollTop, top + 2 * ROW_PX - scroll.clientHeight), top);
    this.draw();
  }

  draw() {
    const first = Math.floor(this.#scroll.scrollTop / ROW_PX), fitting = Math.ceil(this.#scroll.clientHeight / ROW_PX) + 1;
    const rows = this.#items.slice(first, first + fitting).map((item, offset) => this.#row(item, first + offset));
    this.#rows.style.height = `${this.#items.length * ROW_PX}px`;
    this.#rows.replaceChildren(...(this.#items.length ? rows : [element("p", "empty", "No episodes were found.")]));
  }

  #row(item, index) {
    const { record } = this.app, isNote = "text" in item;
    const facts = [time(record, item.t), ...("event" in item ? ["event"] : []), ...(isNote ? ["note"] : [])];
    if (item.end > item.t) facts.push(length(item.end - item.t));
    if (item.beats && item.beats < 100) facts.push(counted(item.beats, "beat"));
    if (item.hr) facts.push(`${Math.round(item.hr)} bpm`);
    if (item.lost) facts.push("beats lost");
    const name = item.text ?? item.event ?? item.name ?? this.app.episodeName(item.label);
    const row = element("div", `row ${item.review ?? ""}`, element("span", "what", element("b", "", name), element("small", "", facts.join(" · "))));
    if (item.review) row.append(element("span", "review", MARKS[item.review]));
    if (item.priority && item.priority !== "none") row.append(element("span", `badge ${item.priority}`, item.priority));
    Object.assign(row, { role: "option", ariaSelected: index === this.#index && this.#isSelected(), title: name });
    row.dataset.index = index;
    row.style.top = `${index * ROW_PX}px`;
    return row;
  }

  #indexOf(id) {
    return this.#items.findIndex((each) => idOf(each) === id);
  }

  #isThere() {
    return this.#items.length > 0 && idOf(this.#items[this.#index]) === this.#chosen;
  }

  /** A row is highlighted only while the signal shows some of it. */
  #isSelected() {
    return this.#isThere() && this.app.signal.shows(this.#items[this.#index]);
  }

  #target() {
    const row = find(".row[aria-selected=true]", this.section);
    if (!this.#items.length) decline("there are no findings.");
    if (!this.#isSelected() || !row || !inSight(row)) decline("no finding is selected and in sight. Click one, or press 1 to go back.");
    return this.#items[this.#index];
  }

  async #choose(index, atEnd = false) {
    if (!this.#items.length) return;
    this.#index = clamp(index, 0, this.#items.length - 1);
    this.#chosen = idOf(this.#items[this.#index]);
    await this.app.signal.showSpan(this.#items[this.#index], atEnd);
    this.scrollToChosen();
    find(".row[aria-selected=true]", this.section)?.scrollIntoView({ block: "nearest" });
  }

  async #skipKind(step) {
    const items = this.#items, kind = (index) => `${items[index]?.label} ${items[index]?.priority}`;
    const starts = items.map((_, index) => index).filter((index) => kind(index) !== kind(index - 1));
    const next = step > 0 ? starts.find((index) => index > this.#index) : starts.findLast((index) => index < this.#index);
    await this.#choose(next ?? this.#index);
  }

  #rule(verb, item) {
    if ("event" in item) decline("an event is changed in the file that it came from.");
    if ("text" in item && verb === "confirm") decline("a note needs no confirming. T changes it.");
    const { label, t, end, text } = item, following = this.#items[this.#index + 1];
    const isStillThere = () => this.#items.some((each) => idOf(each) === idOf(item) && each.end === end && each.text === text);
    const edit = "text" in item ? { do: "note", t, text: "" } : { do: verb, label, t, end };
    return {
      id: JSON.stringify(edit),
      request: () => (isStillThere() ? ["edit", { edit }] : decline("the correction before it has changed that finding.")),
      next: async () => (following && (await this.select(following))) || this.#choose(this.#index + Number(this.#isThere())),
    };
  }
}
