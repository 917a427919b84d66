// The signal: moving about in it, and what is selected there: a beat, the cursor and the calipers.

import { openDialog } from "./dialogs.js";
import { clamp, element, fill, find, inSight } from "./dom.js";
import { AT_ONCE, LABEL_KEYS } from "./keys.js";
import { follow, followWheel } from "./mouse.js";
import { decline, hint } from "./notices.js";
import { FEW_LEADS, LABELS_PX, MM_PX, drawCalipers, drawPaper, layOut } from "./paper.js";
import { get } from "./server.js";
import * as edits from "./signal_edits.js";
import { GUTTER_PX, drawTrend, trendColumns } from "./trend.js";
import { parseTime, time, timeExamples } from "./words.js";

/** Zooming out goes through these paper speeds in mm/s, and then shows the rate over these many seconds. */
const SPEEDS = [400, 200, 100, 50, 25, 12.5, 5, 2.5], USUAL_ZOOM = SPEEDS.indexOf(25);
const TREND_SPANS_S = [600, 3600, 4 * 3600, 86400];
const GAINS = [2.5, 5, 10, 20, 40], USUAL_GAIN = GAINS.indexOf(10);
const NEAR_PX = 10, LONGEST_STRIP_S = 1800, SAME_BEAT_S = 0.15, SAME_NOTE_S = 0.1, ALL_LEADS = -1;

export class Signal {
  title = "Signal";
  section = find("#signal");
  #paper = find("#paper");
  #day = find("#day");
  #leadChoice = find("#leads");
  #zoom = USUAL_ZOOM;
  #gain = USUAL_GAIN;
  #lead = ALL_LEADS;
  #start = 0;
  #cursor = 0;
  /** The fixed leg of the calipers, whose other leg is the cursor. */
  #anchor = null;
  /** The time of the selected beat, which is always in sight. It may be one that is still being added or moved. */
  #chosen = null;
  #loaded = null;
  #dayDrawn = null;
  #giveUpDrag;

  keys = [
    [["ArrowLeft", "ArrowRight"], "The beat before, or the next", (which) => this.#stepBeat(which ? 1 : -1)],
    [["Shift+ArrowLeft", "Shift+ArrowRight"], "Move the cursor a little", (which) => this.#nudge(which ? 1 : -1)],
    [[",", "."], "Move the cursor by 5 mm", (which) => this.#nudge((which ? 5 : -5) * MM_PX)],
    [["Shift+PageUp", "Shift+PageDown"], "Move the cursor by a page", (which) => this.#moveCursor(this.#cursor + (which ? 0.9 : -0.9) * this.#span(), false)],
    [["ArrowUp", "ArrowDown"], "More gain, or less", (which) => this.#amplify(which ? -1 : 1)],
    [["Home", "End"], "The start, or the end", (which) => this.#goTo(which ? this.app.record.end : 0)],
    [LABEL_KEYS, "Relabel the beat", (which, t) => edits.relabel(t, LABEL_KEYS[which].toUpperCase()), () => this.#beatTarget()],
    [["x"], "Delete the beat", (_, t) => edits.remove(t), () => this.#beatTarget()],
    [["a"], "Add a beat at the cursor, or double-click", (_, t) => this.#add(t), () => this.#cursorTarget()],
    [["m"], "Move the beat to the cursor, or drag its label", (_, t) => this.#move(t), () => this.#beatTarget()],
    [["c"], "Start calipers at the cursor, or drag, or Shift-click", () => this.#toggleCalipers()],
    [["z"], "Mark the calipers' span as noise", (_, span) => this.#markSpan("mark", "noise", span), () => this.#spanTarget()],
    [["e"], "Mark or reject an episode in that span", () => this.#askEpisode(), AT_ONCE],
  ];

  /** These work whichever pane has the keys. */
  sharedKeys = [
    [["-", "+"], "Zoom out as far as the whole day, or in", (which) => this.#zoomBy(which ? -1 : 1)],
    [["PageUp", "PageDown"], "Turn the page of the signal", (which) => this.#scrollTo(this.#start + (which ? 0.9 : -0.9) * this.#span())],
    [["g"], "Go to a time", () => this.#askTime(), AT_ONCE],
    [["l"], "Show the next lead alone, or all again", () => this.#showLead(this.#lead + 1)],
  ];

  constructor(app) {
    this.app = app;
    const run = (action) => app.actions.move(action), visit = (x) => this.#visit(this.#dayTime(x));
    let pressed;
    follow(this.#day, run, { press: visit, drag: visit });
    this.#giveUpDrag = follow(this.#paper, run, {
      press: (...where) => (pressed = this.#press(...where)),
      drag: (x) => this.#drag(x, pressed),
      drop: () => app.actions.edit(this, () => pressed.holdsBeat && this.#beatTarget(), (t) => t !== false && this.#move(t)),
      cancel: () => this.#cancelDrag(pressed),
      double: (y) => this.#doubleClick(y),
    });
    followWheel(this.#paper, run, (pixels, zooms) => (
      zooms ? this.#zoomBy(Math.sign(pixels)) : this.#scrollTo(this.#start + pixels * this.#secondsAPixel())
    ));
    this.#leadChoice.addEventListener("change", ({ target: { selectedIndex } }) => {
      app.enter(this);
      run(() => this.#showLead(selectedIndex - 1));
    });
  }

  place() {
    return { zoom: this.#zoom, gain: this.#gain, lead: this.#lead, start: this.#start, cursor: this.#cursor, anchor: this.#anchor, chosen: this.#chosen };
  }

  reset(place) {
    const { start, leads } = this.app.record;
    const usual = { zoom: USUAL_ZOOM, gain: this.#usualGain(ALL_LEADS), lead: ALL_LEADS, start, cursor: start, anchor: null, chosen: null };
    ({
      zoom: this.#zoom, gain: this.#gain, lead: this.#lead, start: this.#start, cursor: this.#cursor, anchor: this.#anchor, chosen: this.#chosen,
    } = place ?? usual);
    [this.#loaded, this.#dayDrawn] = [null, null];
    this.#zoom = Math.min(this.#zoom, SPEEDS.length + this.#trendSpans().length - 1);
    this.#lead = this.#lead < leads.length ? this.#lead : ALL_LEADS;
    this.#leadChoice.replaceChildren(...["All leads", ...leads.map(({ name }) => name)].map((name) => element("option", "", name)));
    Object.assign(this.#leadChoice, { selectedIndex: this.#lead + 1, disabled: leads.length < 2 });
  }

  async update() {
    const { start, end } = this.app.record, columns = trendColumns(this.#day, end - start);
    this.#dayDrawn = drawTrend(this.#day, this.app.record, await get("rates", { start, end, columns }), start, end);
    await this.#render({ anew: true });
  }

  show() {
    return this.#render({ choose: this.#chosen === null && this.#isInSight(this.#cursor) });
  }

  async showSpan({ t, end }, atEnd) {
    this.#zoom = this.#onPaper() ? this.#zoom : USUAL_ZOOM;
    const span = this.#span(), margin = Math.max((span - (end - t)) / 2, span / 5);
    [this.#cursor, this.#anchor] = [atEnd ? end : t, null];
    this.#start = atEnd ? end + margin - span : t - margin;
    await this.#render({ choose: true });
  }

  /** Puts the cursor there, and moves the paper only if it must. A beat is selected only if it is the one that is meant. */
  async select({ t, end = t }, isBeat) {
    if (!this.#onPaper() || !this.#isInSight(t)) await this.showSpan({ t, end });
    const beat = this.#nearestBeat(t);
    [this.#cursor, this.#anchor, this.#chosen] = [t, null, isBeat && Math.abs(beat?.t - t) <= SAME_BEAT_S ? beat.t : null];
    this.#paper.scrollIntoView({ block: "nearest" });
    this.draw();
  }

  /** Whether some of this span is in sight. */
  shows({ t, end }) {
    return Boolean(this.#loaded) && end >= this.#start && t <= this.#start + this.#span();
  }

  /** A beat that could not be added or moved is not there to be selected. */
  forgetPending() {
    if (!this.#beatAt(this.#chosen)) this.#chosen = null;
    this.draw();
  }

  escape() {
    if (!this.#giveUpDrag()) this.app.actions.move(() => this.#setAnchor(null));
  }

  /** The time for a note, and the text that it would replace. The cursor is brought into sight first. */
  async noteAtCursor() {
    if (!this.#isInSight(this.#cursor)) await this.#moveCursor(this.#cursor, false);
    const note = this.#noteAtCursor();
    return { t: note?.t ?? Math.round(1000 * this.#cursor) / 1000, was: note?.text ?? "" };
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

  #isInSight(t) {
    return t >= this.#start && t <= this.#start + this.#span();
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

  #beatAt(t) {
    return this.#beats().find((beat) => beat.t === t);
  }

  #nearestBeat(t) {
    const seen = this.#beats().filter((beat) => this.#isInSight(beat.t));
    return seen.reduce((best, beat) => (best && Math.abs(best.t - t) <= Math.abs(beat.t - t) ? best : beat), null);
  }

  #noteAtCursor() {
    const reach = Math.min(NEAR_PX * this.#secondsAPixel(), SAME_NOTE_S), distance = ({ t }) => Math.abs(t - this.#cursor);
    return this.app.record.notes.filter((note) => distance(note) < reach).sort((a, b) => distance(a) - distance(b))[0];
  }

  /** Fetches what is in sight and some more, unless it is here already. */
  async #render({ choose = false, anew = false } = {}) {
    const { record } = this.app, span = this.#span();
    this.#start = clamp(this.#start, record.start, record.end - span);
    this.#cursor = clamp(this.#cursor, record.start, record.end - 1 / record.fs);
    const held = this.#loaded;
    if (anew || !held || held.span !== span || this.#start < held.start || this.#start + span > held.end) {
      const margin = Math.min(span / 2, this.#onPaper() ? (LONGEST_STRIP_S - span) / 2.1 : 0);
      const start = this.#start - margin, end = this.#start + span + margin, pixels = (end - start) / this.#secondsAPixel();
      const columns = this.#onPaper() ? Math.round(pixels) : trendColumns(this.#paper, span);
      try {
        this.#loaded = { span, start, end, data: await get(this.#onPaper() ? "strip" : "rates", { start, end, columns }) };
      } catch (error) {
        [this.#loaded, this.#chosen] = [null, null]; // what is drawn is no longer where the cursor is
        throw error;
      }
    }
    if (choose) this.#chosen = this.#nearestBeat(this.#cursor)?.t ?? null;
    if (!this.#onPaper() || !this.#isInSight(this.#chosen)) this.#chosen = null;
    this.draw();
    this.app.findings.draw();
  }

  draw() {
    if (!this.#dayDrawn || !this.app.record || this.#loaded?.span !== this.#span()) return;
    const { record } = this.app, { data, span } = this.#loaded, start = this.#start, end = Math.min(start + span, record.end);
    const [left, right] = [start, end].map(this.#dayDrawn.xOf);
    Object.assign(find("#in-sight").style, { left: `${left}px`, width: `${right - left}px` });

    const leads = this.#lead === ALL_LEADS ? [...record.leads.keys()] : [this.#lead];
    const view = { start, leads, speed: SPEEDS[this.#zoom], gain: GAINS[this.#gain] };
    const selection = { beat: this.#chosen, note: this.#noteAtCursor()?.t, hasKeys: this.app.active === this };
    const drawn = this.#onPaper()
      ? drawPaper(this.#paper, record, data, view, selection)
      : drawTrend(this.#paper, record, data, start, start + span, layOut(record, view).height);
    fill(drawn.pen, "focus", Math.round(drawn.xOf(this.#cursor)), LABELS_PX - 8, 1, drawn.height - LABELS_PX - 10);
    const measured = this.#anchor === null ? "" : drawCalipers(drawn, this.#caliperSpan(), (lead) => this.#rise(lead));
    this.#paper.ariaLabel = `${this.#onPaper() ? "ECG" : "Heart rate"} from ${time(record, start, 3)} to ${time(record, end, 3)}`;
    find(".status", this.section).textContent = [time(record, this.#cursor, 3), measured, this.#chosenWords()].filter(Boolean).join(" · ");
  }

  #chosenWords() {
    if (this.#chosen === null) return "";
    const { record } = this.app, beat = this.#beatAt(this.#chosen);
    const name = beat?.deleted ? "Deleted" : beat?.label && record.beat_names[beat.label];
    return `${name ? `${name} beat` : "Beat"} at ${time(record, this.#chosen, 3)}`;
  }

  #rise(lead) {
    const { leads, start, step } = this.#loaded.data;
    const [a, b] = this.#caliperSpan().map((t) => leads[lead][Math.round((t - start) / step)] ?? NaN);
    return SPEEDS[this.#zoom] >= 25 && this.app.record.leads[lead].calibrated ? b - a : NaN;
  }

  #caliperSpan() {
    return [Math.min(this.#anchor, this.#cursor), Math.max(this.#anchor, this.#cursor)];
  }

  // ---- Moving about ----

  #goTo(t) {
    [this.#cursor, this.#start] = [t, t - this.#span() / 2];
    return this.#render({ choose: true });
  }

  /** From a click on the whole recording. */
  #visit(t) {
    return this.#anchor === null ? this.#goTo(t) : this.#scrollTo(t - this.#span() / 2);
  }

  /** Scrolling selects nothing. The cursor comes along only if it would be lost, and never as a leg of the calipers. */
  #scrollTo(start) {
    const { record } = this.app, before = this.#start;
    this.#start = clamp(start, record.start, record.end - this.#span());
    if (this.#anchor === null && !this.#isInSight(this.#cursor)) {
      this.#cursor = clamp(this.#cursor + this.#start - before, this.#start + 0.1 * this.#span(), this.#start + 0.9 * this.#span());
    }
    return this.#render();
  }

  #moveCursor(t, choose) {
    const span = this.#span();
    this.#cursor = t;
    this.#start = clamp(this.#start, t - 0.9 * span, t - 0.1 * span);
    return this.#render({ choose });
  }

  #nudge(pixels) {
    const seconds = Math.max(Math.abs(pixels) * this.#secondsAPixel(), 1 / this.app.record.fs);
    return this.#moveCursor(this.#cursor + Math.sign(pixels) * seconds, false);
  }

  async #stepBeat(step) {
    if (!this.#onPaper()) return this.#nudge(5 * MM_PX * step);
    const cursor = this.#cursor, beyond = (beat) => step * (beat.t - cursor) > 0.5 / this.app.record.fs;
    const next = (beats) => (step > 0 ? beats.find(beyond) : beats.findLast(beyond));
    const near = this.#isInSight(cursor) ? next(this.#beats()) : null;
    const beat = near ?? next((await get("strip", { start: cursor - 10, end: cursor + 10, columns: 1 })).beats);
    return this.#moveCursor(beat?.t ?? cursor + 10 * step, true);
  }

  #zoomBy(steps) {
    const centre = this.#isInSight(this.#cursor) ? this.#cursor : this.#start + this.#span() / 2, wasPaper = this.#onPaper();
    const share = clamp((centre - this.#start) / this.#span(), 0.2, 0.8);
    this.#zoom = clamp(this.#zoom + steps, 0, SPEEDS.length + this.#trendSpans().length - 1);
    this.#start = centre - share * this.#span();
    return this.#render({ choose: !wasPaper && centre === this.#cursor });
  }

  #amplify(steps) {
    this.#gain = clamp(this.#gain + steps, 0, GAINS.length - 1);
    return this.#render();
  }

  #usualGain(lead) {
    return USUAL_GAIN - (lead === ALL_LEADS && this.app.record.leads.length > 2 * FEW_LEADS ? 1 : 0);
  }

  #showLead(index) {
    const { length } = this.app.record.leads, lead = length > 1 && index < length ? index : ALL_LEADS;
    const steps = this.#usualGain(lead) - this.#usualGain(this.#lead);
    [this.#lead, this.#leadChoice.selectedIndex] = [lead, lead + 1];
    return this.#amplify(steps);
  }

  #setAnchor(t) {
    this.#anchor = t;
    return this.#scrollTo(this.#start);
  }

  #toggleCalipers() {
    return this.#setAnchor(this.#anchor === null ? this.#cursor : null);
  }

  #askTime() {
    const { app } = this;
    find("#time-dialog span").textContent = timeExamples(app.record);
    find("#time-dialog form").reset();
    const submit = (_, fields) => {
      const t = parseTime(app.record, fields.time.value, this.#start);
      return () => {
        app.enter(this);
        app.actions.move(() => this.#goTo(t));
      };
    };
    openDialog("#time-dialog", { submit });
  }

  // ---- The mouse ----

  #timeAt(x) {
    const { start, end, fs } = this.app.record;
    return clamp(this.#start + (x - this.#leftPx()) * this.#secondsAPixel(), start, end - 1 / fs);
  }

  #press(x, y, extending) {
    const t = this.#timeAt(x), beat = extending ? null : this.#nearestBeat(t), anchor = extending ? this.#anchor ?? this.#cursor : null;
    const holdsBeat = Boolean(y < LABELS_PX && beat && Math.abs(beat.t - t) < NEAR_PX * this.#secondsAPixel());
    [this.#cursor, this.#chosen, this.#anchor] = [holdsBeat ? beat.t : t, beat?.t ?? null, anchor];
    this.draw();
    return { t: anchor ?? this.#cursor, holdsBeat };
  }

  #drag(x, { t, holdsBeat }) {
    this.#cursor = this.#timeAt(x);
    if (!holdsBeat) [this.#anchor, this.#chosen] = [t, null];
    this.draw();
  }

  /** Calipers that were dragged off the paper stay, since they change nothing. */
  #cancelDrag({ t, holdsBeat }) {
    if (!holdsBeat) return;
    this.#cursor = t;
    this.draw();
    hint("The beat was not moved.");
  }

  #doubleClick(y) {
    const { actions } = this.app;
    if (!this.#onPaper()) actions.move(() => this.#zoomBy(USUAL_ZOOM - this.#zoom));
    else if (y >= LABELS_PX) actions.edit(this, () => this.#cursorTarget(), (t) => this.#add(t));
  }

  // ---- What an edit may change ----

  #checkPaper() {
    if (!this.#loaded || !inSight(this.#paper)) decline("the signal is out of sight. Press 3 to go back.");
  }

  #beatTarget() {
    this.#checkPaper();
    return this.#chosen ?? decline("no beat is selected. Click one, or use the arrows in Signal (3).");
  }

  #cursorTarget() {
    this.#checkPaper();
    if (!this.#onPaper()) decline("zoom in first.");
    if (!this.#isInSight(this.#cursor)) decline("the cursor is out of sight.");
    return Math.round(this.#cursor * this.app.record.fs) / this.app.record.fs;
  }

  #spanTarget() {
    const [t, end] = this.#caliperSpan().map((each) => Math.round(1000 * each) / 1000);
    if (this.#anchor === null || end <= t) decline("set the span first. Drag on the paper, or press C and move the cursor.");
    if (!this.shows({ t, end })) decline("the calipers are out of sight.");
    return [t, end];
  }

  /** The new beat is selected at once, so that the next key can label it. */
  #add(t) {
    if (this.#beats().some((beat) => !beat.deleted && Math.abs(beat.t - t) <= SAME_BEAT_S)) decline("there is a beat within 150 ms already.");
    this.#chosen = t;
    return edits.add(t);
  }

  #move(t) {
    const to = this.#cursorTarget(), beat = this.#beatAt(t);
    if (!beat || beat.deleted) decline(beat ? "that beat is deleted. A label brings it back." : "that beat is still being saved.");
    if (to === t) decline("put the cursor where the beat belongs, with Shift and the arrows.");
    this.#chosen = to;
    return edits.move(t, to, () => (this.#beatAt(t) ?? beat).label);
  }

  #markSpan(verb, label, span) {
    this.#anchor = null;
    return edits.markSpan(verb, label, span);
  }

  #askEpisode() {
    const span = () => this.#spanTarget();
    edits.askEpisode(this.app, span, (verb, label) => this.app.actions.edit(this, span, (found) => this.#markSpan(verb, label, found)));
  }
}
