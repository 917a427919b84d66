// ECG paper: squares of 1 and 5 mm, the leads, the beats' labels, the episodes, the events and the notes.

import { clamp, colour, fill, surface, tone, trace, write } from "./dom.js";
import { ticks } from "./words.js";

export const MM_PX = 4, LABELS_PX = 36, FEW_LEADS = 3;
const FOOT_PX = 20, BAND_PX = 15, LETTER_PX = 10;

export function paperHeight(leads) {
  const [share, least] = leads > FEW_LEADS ? [0.42, 30] : [0.26, 76];
  const lane = clamp((share * window.innerHeight) / Math.max(leads, 1), least, 160);
  return Math.round(LABELS_PX + Math.max(leads, 1) * lane + FOOT_PX);
}

/** `view` has `start` in seconds, `speed` in mm/s and `gain` in mm/mV. `chosen` is the time of a beat. */
export function drawPaper(canvas, app, strip, view, chosen) {
  const { record } = app, { pen, width, height } = surface(canvas, paperHeight(record.leads.length));
  const perSecond = view.speed * MM_PX, end = view.start + width / perSecond, xOf = (t) => (t - view.start) * perSecond;
  const lane = (height - LABELS_PX - FOOT_PX) / Math.max(record.leads.length, 1);

  fill(pen, "paper", 0, 0, width, height);
  for (const [name, step] of [["fine", MM_PX], ["coarse", 5 * MM_PX]]) {
    for (let x = Math.round(xOf(0) % step); x < width; x += step) fill(pen, name, x, LABELS_PX, 1, height);
    for (let y = LABELS_PX; y < height; y += step) fill(pen, name, 0, y, width, 1);
  }
  const episodes = record.findings.filter((each) => each.review !== "rejected" && each.end > view.start && each.t < end);
  const edges = ({ t, end: until }) => [Math.max(xOf(t), -9), Math.min(xOf(until), width + 9)];
  for (const episode of episodes) {
    const [left, right] = edges(episode);
    fill(pen, tone(episode.label), left, LABELS_PX, right - left, height, episode.label === "noise" ? 0.2 : 0.045);
  }

  const first = Math.max(Math.floor((view.start - strip.start) / strip.step) - 1, 0), stop = (end - strip.start) / strip.step + 2;
  pen.lineWidth = view.speed < 10 ? 0.9 : 1.3;
  strip.leads.forEach((values, index) => {
    const middle = LABELS_PX + (index + 0.55) * lane, { name, calibrated } = record.leads[index];
    pen.strokeStyle = colour("trace");
    trace(pen, values.slice(first, stop), (at) => xOf(strip.start + (first + at) * strip.step), (value) => middle - value * view.gain * MM_PX);
    write(pen, "ink", calibrated ? name : `${name} (uncalibrated)`, 6, LABELS_PX + index * lane + 11, { bold: true, backing: "paper" });
  });

  drawBeats(pen, strip.beats, xOf, width, height, chosen);
  drawPWaves(pen, strip.p_waves, xOf, width, height, view.speed, episodes);
  const bandEnds = [];
  for (const episode of episodes.toSorted((a, b) => a.t - b.t)) {
    const [left, right] = edges(episode), free = bandEnds.findIndex((x) => x <= left), band = free < 0 ? bandEnds.length : free;
    const y = height - FOOT_PX - 3 - band * (BAND_PX + 5), name = episode.name;
    const text = pen.measureText(name).width < Math.max(right - left, view.speed < 20 ? 0 : 200) ? name : episode.label;
    const textPx = write(pen, tone(episode.label), text, Math.max(left, 0) + 3, y - 8, { backing: "paper" });
    fill(pen, tone(episode.label), left, y, right - left, 3);
    bandEnds[band] = Math.max(right, Math.max(left, 0) + textPx + 8);
  }
  for (const { t, text } of record.notes.filter((note) => note.t >= view.start && note.t <= end)) {
    fill(pen, "amber", xOf(t), LABELS_PX, 1, 20);
    write(pen, "amber", `Note: ${text.length > 60 ? `${text.slice(0, 59)}…` : text}`, xOf(t) + 5, LABELS_PX + 27, { backing: "paper" });
  }
  drawEvents(pen, record.events.filter((each) => each.end >= view.start && each.t <= end), xOf, height);
  fill(pen, "paper", 0, height - FOOT_PX + 3, width, FOOT_PX);
  const scaleX = width - 6 - write(pen, "soft", `${view.speed} mm/s, ${view.gain} mm/mV`, width - 6, height - 8, { align: "right" });
  for (const [t, text] of ticks(record, view.start, end, 130 / perSecond)) {
    if (xOf(t) + pen.measureText(text).width + 20 > scaleX) break;
    fill(pen, "soft", Math.round(xOf(t)), height - FOOT_PX + 3, 1, 6);
    write(pen, "soft", text, xOf(t) + 4, height - 8);
  }
  return { pen, width, height, xOf, lane };
}

/** A dashed line and a name where an event begins. One that is under way is named at the left edge. */
function drawEvents(pen, events, xOf, height) {
  const rowEnds = [0, 0, 0];
  for (const { t, event } of events) {
    const x = xOf(t), left = Math.max(x, 0) + 5, row = rowEnds.findIndex((edge) => edge <= left);
    for (let y = LABELS_PX; x >= 0 && y < height - FOOT_PX; y += 8) fill(pen, "green", Math.round(x), y, 2, 5);
    const text = `${x < 0 ? "during " : ""}${event.length > 60 ? `${event.slice(0, 59)}…` : event}`;
    if (row >= 0) rowEnds[row] = left + write(pen, "green", text, left, LABELS_PX + 43 + 16 * row, { backing: "paper" });
  }
}

/** A small p; or for one that was not conducted, a ringed P with a dotted line. Slow paper has room only for those. */
function drawPWaves(pen, waves, xOf, width, height, speed, episodes) {
  const unread = episodes.filter((each) => each.label === "noise" || each.label === "VF"), y = LABELS_PX + 8;
  for (const [t, conducted] of waves) {
    const x = xOf(t);
    if (x < 0 || x > width || unread.some((each) => each.t < t && t < each.end)) continue;
    if (conducted) {
      if (speed >= 10) write(pen, "teal", "p", x, y - 2, { align: "center" });
      continue;
    }
    for (let at = y + 9; at < height - FOOT_PX; at += 6) fill(pen, "red", Math.round(x), at, 1, 2, 0.6);
    write(pen, "red", "P", x, y, { align: "center", bold: true });
    pen.strokeStyle = colour("red");
    pen.beginPath();
    pen.arc(x, y - 0.5, 7.5, 0, 2 * Math.PI);
    pen.stroke();
  }
}

/** A label that a person has given is underlined, and a deleted beat is a cross. Where room is short, N gives way. */
function drawBeats(pen, beats, xOf, width, height, chosen) {
  let last = null, free = -Infinity;
  for (const [index, beat] of beats.entries()) {
    const x = xOf(beat.t), gap = last ? x - xOf(last.t) : Infinity, isChosen = beat.t === chosen;
    if (x > -400 && x < width + 400) {
      const name = beat.deleted ? "grey" : tone(beat.label), text = beat.deleted ? "✗" : beat.label ?? "•";
      if (isChosen) {
        fill(pen, "focus", x - 9, 3, 18, 18);
        fill(pen, "focus", x - 9, 21, 18, height - 21 - FOOT_PX, 0.13);
      }
      const crowded = gap < LETTER_PX || xOf(beats[index + 1]?.t ?? Infinity) - x < LETTER_PX;
      if (isChosen || (x >= free && !(crowded && text === "N"))) {
        write(pen, isChosen ? "paper" : name, text, x, 13, { align: "center", bold: true });
        free = x + (isChosen ? 1.5 : 1) * LETTER_PX;
      }
      if (beat.reviewed && !beat.deleted) fill(pen, isChosen ? "focus" : name, x - 5, isChosen ? 22 : 20, 10, 2);
      fill(pen, name, Math.round(x), LABELS_PX - 7, 1, 7);
      if (last && !beat.deleted && gap > 34) write(pen, "soft", String(Math.round(1000 * (beat.t - last.t))), x - gap / 2, 28, { align: "center" });
    }
    if (!beat.deleted) last = beat;
  }
}
