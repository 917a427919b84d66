// The signal: moving about in it, the cursor and the calipers, and edits to single beats and to spans.

import { clamp, element, fill, find, write } from "./dom.js";
import { LABEL_KEYS } from "./groups.js";
import { FEW_LEADS, LABELS_PX, MM_PX, drawPaper, paperHeight } from "./paper.js";
import { get } from "./server.js";
import { GUTTER_PX, drawTrend, trendColumns } from "./trend.js";
import { length, parseTime, time } from "./words.js";

/** Zooming out goes through these paper speeds in mm/s, and then shows the rate over these many seconds. */
const SPEEDS = [400, 200, 100, 50, 25, 12.5, 5, 2.5], USUAL_ZOOM = SPEEDS.indexOf(25);
const TREND_SPANS_S = [600, 3600, 4 * 3600, 86400];
const GAINS = [2.5, 5, 10, 20, 40], USUAL_GAIN = GAINS.indexOf(10);
const NEAR_PX = 10, DRAG_PX = 4, LONGEST_STRIP_S = 1800;

export class Signal {
  title = "Signal";
  section = find("#signal");
  #paper = find("#paper");
  #day = find("#day");
  #zoom = USUAL_ZOOM;
  #gain = USUAL_GAIN;
  #start = 0;
  #cursor = 0;
  /** The fixed leg of the calipers, whose other leg is the cursor. */
  #anchor = null;
  /** The time of the beat that the keys act on. */
  #chosen = null;
  #loaded = null;
  #dayDrawn = null;

  keys = [
    [["ArrowLeft", "ArrowRight"], "The beat before, or the next", (which) => this.#stepBeat(which ? 1 : -1)],
    [["Shift+ArrowLeft", "Shift+ArrowRight"], "Move the cursor a little", (which) => this.#nudge(which ? 1 : -1)],
    [[",", "."], "Move the cursor by 5 mm", (which) => this.#nudge((which ? 5 : -5) * MM_PX)],
    [["ArrowUp", "ArrowDown"], "More gain, or less", (which) => this.#amplify(which ? -1 : 1)],
    [["Home", "End"], "The start, or the end", (which) => this.#goTo(which ? this.app.record.end : 0)],
    [LABEL_KEYS, "Relabel the beat", (which) => this.#editBeat({ do: "label", label: LABEL_KEYS[which].toUpperCase() }), "edits"],
    [["x"], "Delete the beat", () => this.#editBeat({ do: "delete" }), "edits"],
    [["a"], "Add a beat at the cursor, or double-click", () => this.#add(), "edits"],
    [["m"], "Move the beat to the cursor, or drag its label", () => this.#move(), "edits"],
    [["c"], "Start calipers at the cursor, or drag", () => this.#setAnchor(this.#anchor === null ? this.#cursor : null)],
    [["z"], "Mark the calipers' span as noise", () => this.#markSpan(async () => ["mark", "noise"]), "edits"],
    [["e"], "Mark or reject an episode in that span", () => this.#markSpan(() => this.#askEpisode()), "edits"],
    [["t"], "Write a note at the cursor", () => this.#note(), "edits"],
  ];

  /** These work whichever pane is active. */
  sharedKeys = [
    [["-", "+"], "Zoom out as far as the whole day, or in", (which) => this.#zoomBy(which ? -1 : 1)],
    [["PageUp", "PageDown"], "Turn the page of the signal", (which) => this.#pan((which ? 0.9 : -0.9) * this.#span())],
    [["g"], "Go to a time", () => this.#askTime()],
    [["Escape"], "Put the calipers away", () => this.#setAnchor(null)],
  ];

  constructor(app) {
    this.app = app;
    this.#follow(this.#day, (x) => this.#goTo(this.#dayTime(x)), (x) => this.#goTo(this.#dayTime(x)));
    let pressed;
    this.#follow(
      this.#paper,
      (x, y) => (pressed = this.#press(x, y)),
      (x) => this.#drag(x, pressed),
      () => (pressed.holdsBeat ? this.#move() : null),
    );
    this.#paper.addEventListener("dblclick", () => app.run(() => (this.#onPaper() ? this.#add() : this.#zoomBy(USUAL_ZOOM - this.#zoom))));
    let wheeled = 0;
    this.#paper.addEventListener("wheel", (event) => {
      event.preventDefault();
      const waiting = wheeled;
      wheeled += event.deltaX + event.deltaY || 1e-9;
      if (waiting) return;
      app.run(() => {
        const by = wheeled;
        wheeled = 0;
        return event.ctrlKey ? this.#zoomBy(Math.sign(by)) : this.#pan(by * this.#secondsAPixel());
      });
    }, { passive: false });
  }

  reset() {
    [this.#zoom, this.#anchor, this.#chosen] = [USUAL_ZOOM, null, null];
    this.#start = this.#cursor = this.app.record.start;
    this.#gain = USUAL_GAIN - (this.app.record.leads.length > 2 * FEW_LEADS ? 1 : 0);
  }

  async update() {
    const { start, end } = this.app.record, columns = trendColumns(this.#day, end - start);
    this.#loaded = null;
    this.#dayDrawn = drawTrend(this.#day, this.app.record, await get("rates", { start, end, columns }), start, end);
    await this.#render();
  }

  async showSpan({ t, end }, atEnd) {
    this.#zoom = this.#onPaper() ? this.#zoom : USUAL_ZOOM;
    const span = this.#span(), margin = Math.max((span - (end - t)) / 2, span / 5);
    [this.#cursor, this.#anchor] = [atEnd ? end : t, null];
    this.#start = atEnd ? end + margin - span : t - margin;
    await this.#render(true);
  }

  showBeat(t) {
    return this.showSpan({ t, end: t });
  }

  /** Brings a time into sight, if it is not. */
  reveal(t) {
    return t < this.#start || t > this.#start + this.#span() ? this.showBeat(t) : null;
  }

  // ---- The view ----

  #onPaper() {
    return this.#zoom < SPEEDS.length;
  }

  #trendSpans() {
    const whole = this.app.record.end - this.app.record.start;
    return [...TREND_SPANS_S.filter((span) => 1.3 * span < whole), whole];
  }

  #leftPx() {
    return this.#onPaper() ? 0 : GUTTER_PX;
  }

  #span() {
    return this.#onPaper() ? this.#paper.clientWidth / MM_PX / SPEEDS[this.#zoom] : this.#trendSpans()[this.#zoom - SPEEDS.length];
  }

  #secondsAPixel() {
    return this.#span() / (this.#paper.clientWidth - this.#leftPx());
  }

  #dayTime(x) {
    const { start, end } = this.app.record;
    return start + ((x - GUTTER_PX) / (this.#day.clientWidth - GUTTER_PX)) * (end - start);
  }

  #beats() {
    return this.#loaded?.data.beats ?? [];
  }

  #nearestBeat(t) {
    const inSight = this.#beats().filter((beat) => beat.t >= this.#start && beat.t <= this.#start + this.#span());
    return inSight.reduce((best, beat) => (best && Math.abs(best.t - t) <= Math.abs(beat.t - t) ? best : beat), null);
  }

  #chosenBeat() {
    return this.#beats().find((beat) => beat.t === this.#chosen);
  }

  /** Fetches what is in sight and some more, unless it is here already. */
  async #render(choose = false) {
    const { record } = this.app, span = this.#span();
    this.#start = clamp(this.#start, record.start, record.end - span);
    this.#cursor = clamp(this.#cursor, record.start, record.end - 1 / record.fs);
    const held = this.#loaded;
    if (!held || held.span !== span || this.#start < held.start || this.#start + span > held.end) {
      const margin = Math.min(span / 2, this.#onPaper() ? (LONGEST_STRIP_S - span) / 2.1 : 0);
      const start = this.#start - margin, end = this.#start + span + margin, pixels = (end - start) / this.#secondsAPixel();
      const columns = this.#onPaper() ? Math.round(pixels) : trendColumns(this.#paper, span);
      this.#loaded = { span, start, end, data: await get(this.#onPaper() ? "strip" : "rates", { start, end, columns }) };
    }
    if (choose) this.#chosen = this.#nearestBeat(this.#cursor)?.t ?? null;
    this.#draw();
  }

  #draw() {
    const { record } = this.app, { data, span } = this.#loaded, start = this.#start;
    const [left, right] = [start, Math.min(start + span, record.end)].map(this.#dayDrawn.xOf);
    Object.assign(find("#in-sight").style, { left: `${left}px`, width: `${right - left}px` });

    const view = { start, speed: SPEEDS[this.#zoom], gain: GAINS[this.#gain] };
    const drawn = this.#onPaper()
      ? drawPaper(this.#paper, this.app, data, view, this.#chosen)
      : drawTrend(this.#paper, record, data, start, start + span, paperHeight(record.leads.length));
    fill(drawn.pen, "focus", Math.round(drawn.xOf(this.#cursor)), LABELS_PX - 8, 1, drawn.height - LABELS_PX - 10);
    const measured = this.#anchor === null ? "" : this.#drawCalipers(drawn), beat = this.#chosenBeat();
    const name = beat && (beat.deleted ? "deleted beat" : record.beat_names[beat.label ?? ""]);
    find(".status", this.section).textContent = [time(record, this.#cursor, 3), measured || name].filter(Boolean).join(" · ");
  }

  /** Ticks repeat the interval, to hold a rhythm against. Returns the reading. */
  #drawCalipers({ pen, width, height, xOf, lane }) {
    const [from, to] = this.#caliperSpan(), seconds = to - from, y = LABELS_PX + 12;
    const left = Math.max(xOf(from), -9), right = Math.min(xOf(to), width + 9), stepPx = xOf(to) - xOf(from);
    fill(pen, "focus", left, LABELS_PX, right - left, height - LABELS_PX - 18, 0.08);
    for (const x of [left, right]) fill(pen, "focus", x - 0.75, LABELS_PX, 1.5, height - LABELS_PX - 18);
    fill(pen, "focus", left, y, right - left, 1.5);
    if (stepPx > 15) for (let x = xOf(from) % stepPx; x < width; x += stepPx) fill(pen, "focus", x, y - 5, 1, 11);
    const rate = seconds >= 0.15 ? `, ${Math.round(60 / seconds)} bpm` : "";
    const text = seconds < 10 ? `${Math.round(1000 * seconds)} ms${rate}` : length(seconds);
    const beside = right < width - 130 ? [right + 8, "left"] : [Math.max(left, 130) - 8, "right"];
    write(pen, "focus", text, beside[0], y, { bold: true, backing: "paper", align: beside[1] });
    const { leads = [], start, step } = this.#loaded.data;
    leads.forEach((values, index) => {
      const [a, b] = [from, to].map((t) => values[Math.round((t - start) / step)] ?? NaN);
      if (SPEEDS[this.#zoom] < 25 || !this.app.record.leads[index].calibrated || Number.isNaN(b - a)) return;
      write(pen, "focus", `${b < a ? "−" : "+"}${Math.abs(b - a).toFixed(2)} mV`, beside[0], LABELS_PX + index * lane + 30, { backing: "paper", align: beside[1] });
    });
    return text;
  }

  #caliperSpan() {
    return [Math.min(this.#anchor, this.#cursor), Math.max(this.#anchor, this.#cursor)];
  }

  // ---- Moving about ----

  #goTo(t) {
    [this.#cursor, this.#start] = [t, t - this.#span() / 2];
    return this.#render(true);
  }

  #pan(seconds) {
    this.#start += seconds;
    this.#cursor += seconds;
    return this.#render(true);
  }

  #moveCursor(t, choose) {
    const span = this.#span();
    this.#cursor = t;
    this.#start = clamp(this.#start, t - 0.9 * span, t - 0.1 * span);
    return this.#render(choose);
  }

  #nudge(pixels) {
    const seconds = Math.max(Math.abs(pixels) * this.#secondsAPixel(), 1 / this.app.record.fs);
    return this.#moveCursor(this.#cursor + Math.sign(pixels) * seconds, false);
  }

  async #stepBeat(step) {
    if (!this.#onPaper()) return this.#nudge(5 * MM_PX * step);
    const cursor = this.#cursor, beyond = (beat) => step * (beat.t - cursor) > 0.5 / this.app.record.fs;
    const next = (beats) => (step > 0 ? beats.find(beyond) : beats.findLast(beyond));
    const beat = next(this.#beats()) ?? next((await get("strip", { start: cursor - 10, end: cursor + 10, columns: 1 })).beats);
    return this.#moveCursor(beat?.t ?? cursor + 10 * step, true);
  }

  #zoomBy(steps) {
    const share = clamp((this.#cursor - this.#start) / this.#span(), 0.2, 0.8);
    this.#zoom = clamp(this.#zoom + steps, 0, SPEEDS.length + this.#trendSpans().length - 1);
    this.#start = this.#cursor - share * this.#span();
    return this.#render(!this.#beats().length);
  }

  #amplify(steps) {
    this.#gain = clamp(this.#gain + steps, 0, GAINS.length - 1);
    return this.#render();
  }

  #setAnchor(t) {
    this.#anchor = t;
    return this.#render();
  }

  async #askTime() {
    const { record } = this.app;
    find("#time-dialog span").textContent = record.clock === null ? "A time from the start, such as 1:30 or 2:00:00" : "A time of day such as 22:40, or one from the start such as +1:30";
    find("#time-dialog form").reset();
    const [answer, fields] = await this.app.ask("#time-dialog");
    if (answer) await this.#goTo(parseTime(record, fields.time.value, this.#start));
  }

  // ---- The mouse ----

  /** Calls `press`, then `drag` with the latest place for as long as the button is down, then `drop`. */
  #follow(canvas, press, drag, drop = () => null) {
    let from = null, dragged = false, latest = null;
    canvas.addEventListener("pointerdown", (event) => {
      if (event.button) return;
      const { offsetX: x, offsetY: y } = event;
      canvas.setPointerCapture(event.pointerId);
      [from, dragged] = [x, false];
      this.app.run(() => press(x, y));
    });
    canvas.addEventListener("pointermove", ({ offsetX: x }) => {
      dragged ||= from !== null && Math.abs(x - from) >= DRAG_PX;
      if (from === null || !dragged) return;
      const waiting = latest !== null;
      latest = x;
      if (waiting) return;
      this.app.run(() => {
        const place = latest;
        latest = null;
        return drag(place);
      });
    });
    canvas.addEventListener("pointerup", () => dragged && from !== null && this.app.run(drop));
    canvas.addEventListener("lostpointercapture", () => (from = null));
  }

  #timeAt(x) {
    const { start, end, fs } = this.app.record;
    return clamp(this.#start + (x - this.#leftPx()) * this.#secondsAPixel(), start, end - 1 / fs);
  }

  #press(x, y) {
    const t = this.#timeAt(x), beat = this.#nearestBeat(t);
    const holdsBeat = y < LABELS_PX && beat && Math.abs(beat.t - t) < NEAR_PX * this.#secondsAPixel();
    [this.#cursor, this.#chosen, this.#anchor] = [holdsBeat ? beat.t : t, beat?.t ?? null, null];
    this.#draw();
    return { t, holdsBeat };
  }

  #drag(x, { t, holdsBeat }) {
    [this.#cursor, this.#anchor] = [this.#timeAt(x), holdsBeat ? null : t];
    this.#draw();
  }

  // ---- Edits ----

  #onSample(t) {
    return Math.round(t * this.app.record.fs) / this.app.record.fs;
  }

  async #editBeat(edit) {
    if (!this.#chosenBeat()) return this.app.say("Choose a beat first, with the arrows or a click.");
    await this.app.edit({ ...edit, t: this.#chosen });
  }

  async #add() {
    if (!this.#onPaper()) return this.app.say("Zoom in to add a beat.");
    await this.app.edit({ do: "add", label: "N", t: this.#onSample(this.#cursor) });
    await this.#render(true);
  }

  async #move() {
    const beat = this.#chosenBeat(), to = this.#onSample(this.#cursor);
    if (!beat || beat.t === to) return this.app.say("Choose a beat, and put the cursor where it belongs with Shift and the arrows.");
    await this.app.edit({ do: "move", label: beat.label ?? "N", t: beat.t, to });
    await this.#render(true);
  }

  async #askEpisode() {
    const names = this.app.record.kinds.filter((kind) => kind.editable), select = find("#episode-dialog select");
    if (!select.length) select.append(...names.map(({ label: value, name }) => Object.assign(element("option", "", name), { value, selected: value === "AF" })));
    const [verb] = await this.app.ask("#episode-dialog");
    return [verb, select.value];
  }

  async #markSpan(choose) {
    const [t, end] = this.#caliperSpan().map((each) => Math.round(1000 * each) / 1000);
    if (this.#anchor === null || end <= t) return this.app.say("Set the span first: drag on the paper, or press C and move the cursor.");
    const [verb, label] = await choose();
    if (!verb) return;
    await this.app.edit({ do: verb, label, t, end });
    await this.#setAnchor(null);
  }

  async #note() {
    const near = this.app.record.notes.find((note) => Math.abs(note.t - this.#cursor) < NEAR_PX * this.#secondsAPixel());
    find("#note-dialog input").value = near?.text ?? "";
    const [answer, fields] = await this.app.ask("#note-dialog"), text = fields.text.value.trim().toWellFormed();
    if (answer && (text || near)) await this.app.edit({ do: "note", t: near?.t ?? Math.round(1000 * this.#cursor) / 1000, text });
  }
}
