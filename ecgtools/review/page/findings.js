// The list of findings, events and notes. A day may have thousands, so only the rows in sight are elements.

import { clamp, element, find } from "./dom.js";
import { count, counted, length, time } from "./words.js";

const ROW_PX = 42;
const MARKS = { confirmed: "✓ confirmed", added: "+ added", rejected: "✗ rejected" };

export class Findings {
  title = "Findings";
  section = find("#findings");
  #scroll = find(".scroll", this.section);
  #rows = find(".rows", this.section);
  #items = [];
  #index = 0;

  keys = [
    [["ArrowUp", "ArrowDown"], "The one before, or the next", (which) => this.#choose(this.#index + (which ? 1 : -1))],
    [["ArrowLeft", "ArrowRight"], "Another kind of finding", (which) => this.#skipKind(which ? 1 : -1)],
    [["Home", "End"], "Its start, or its end", (which) => this.show(which)],
    [["Enter"], "Confirm it, and go on", () => this.#rule("confirm"), "edits"],
    [["x"], "Reject it, and go on", () => this.#rule("reject"), "edits"],
  ];

  constructor(app) {
    this.app = app;
    this.#scroll.addEventListener("scroll", () => this.draw());
    this.#rows.addEventListener("click", ({ target }) => {
      const row = target.closest(".row");
      if (row) app.run(() => this.#choose(Number(row.dataset.index)));
    });
  }

  reset() {
    this.#items = [];
    this.#index = this.#scroll.scrollTop = 0;
  }

  update() {
    const { findings, events, notes } = this.app.record, chosen = this.#items[this.#index];
    this.#items = [...findings, ...events.filter((each) => !each.stage), ...notes.map((note) => ({ ...note, end: note.t }))];
    this.#index = this.#indexOf(chosen);
    const real = findings.filter((each) => each.label !== "noise");
    find(".status", this.section).textContent = `${count(real.filter((each) => each.review).length)} / ${count(real.length)}`;
    this.draw();
  }

  /** Opens the chosen finding's strip. */
  async show(atEnd = false) {
    const item = this.#items[this.#index];
    if (item) await this.app.signal.showSpan(item, atEnd);
  }

  draw() {
    const first = Math.floor(this.#scroll.scrollTop / ROW_PX), inSight = Math.ceil(this.#scroll.clientHeight / ROW_PX) + 1;
    const rows = this.#items.slice(first, first + inSight).map((item, offset) => this.#row(item, first + offset));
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
    Object.assign(row, { role: "option", ariaSelected: index === this.#index, title: name });
    row.dataset.index = index;
    row.style.top = `${index * ROW_PX}px`;
    return row;
  }

  #indexOf(item) {
    const index = this.#items.findIndex((each) => each.label === item?.label && each.event === item?.event && each.t === item?.t);
    return index < 0 ? clamp(this.#index, 0, this.#items.length - 1) : index;
  }

  async #choose(index) {
    this.#index = clamp(index, 0, this.#items.length - 1);
    const top = this.#index * ROW_PX, scroll = this.#scroll;
    scroll.scrollTop = clamp(scroll.scrollTop, top + 2 * ROW_PX - scroll.clientHeight, top);
    this.draw();
    await this.show();
  }

  async #skipKind(step) {
    const items = this.#items, kind = (index) => `${items[index]?.label} ${items[index]?.priority}`;
    const starts = items.map((_, index) => index).filter((index) => kind(index) !== kind(index - 1));
    const next = step > 0 ? starts.find((index) => index > this.#index) : starts.findLast((index) => index < this.#index);
    await this.#choose(next ?? this.#index);
  }

  async #rule(verb) {
    const item = this.#items[this.#index], next = this.#items[this.#index + 1];
    if (item && "event" in item) return this.app.say("An event is changed in the file that it came from.");
    if (!item || ("text" in item && verb === "confirm")) return;
    const { label, t, end } = item;
    await this.app.edit("text" in item ? { do: "note", t, text: "" } : { do: verb, label, t, end });
    await this.#choose(this.#indexOf(next ?? item));
  }
}
