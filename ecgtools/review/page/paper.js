// ECG paper: squares of 1 and 5 mm, the leads, the beats' labels, the episodes, the events and the notes.

import { clamp, colour, fill, fitted, surface, tone, trace, write } from "./dom.js";
import { length, ticks } from "./words.js";

export const MM_PX = 4, LABELS_PX = 36, FEW_LEADS = 3;
const FOOT_PX = 20, BAND_PX = 15, LETTER_PX = 10, CAPTION_PX = 15, CAPTION_ROWS = 2, LEAST_LANE_PX = 22, LANE_GAP_PX = 5;

/**
 * Where each of the leads that `view` shows has its lane and its zero, and where the signal ends. Many leads each get
 * the room that their beats need, so that they do not overlap.
 */
export function layOut(record, { leads, gain }) {
  const share = record.leads.length > FEW_LEADS ? 0.42 : 0.26, count = Math.max(leads.length, 1);
  const even = clamp((share * innerHeight) / count, 76, 160 * Math.min(record.leads.length / count || 1, 2));
  const areMany = leads.length > FEW_LEADS, margin = areMany ? BAND_PX : 0;
  let top = LABELS_PX + margin;
  const lanes = leads.map((index) => {
    const [low, high] = [record.leads[index].low, record.leads[index].high].map((value) => value * gain * MM_PX);
    const height = areMany ? Math.max(high - low + LANE_GAP_PX, LEAST_LANE_PX) : even;
    top += height;
    return { index, top: top - height, zero: top - height / 2 + clamp((high + low) / 2, -0.4 * height, 0.4 * height) };
  });
  const floor = Math.round(lanes.length ? top + margin : top + even);
  return { lanes, floor, height: floor + FOOT_PX + (record.notes.length || record.events.length ? CAPTION_ROWS * CAPTION_PX : 0) };
}

/**
 * `view` has `start` in seconds, `speed` in mm/s, `gain` in mm/mV, and the numbers of its `leads`. `selection` has the
 * times of the chosen `beat` and `note`, and whether the signal `hasKeys`.
 */
export function drawPaper(canvas, record, strip, view, selection) {
  const { lanes, floor, height: whole } = layOut(record, view), { pen, width } = surface(canvas, whole), height = floor + FOOT_PX;
  const perSecond = view.speed * MM_PX, end = view.start + width / perSecond, xOf = (t) => (t - view.start) * perSecond;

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
  for (const { index, top, zero } of lanes) {
    const { name, calibrated } = record.leads[index], values = strip.leads[index].slice(first, stop);
    pen.strokeStyle = colour("trace");
    trace(pen, values, (at) => xOf(strip.start + (first + at) * strip.step), (value) => zero - value * view.gain * MM_PX);
    write(pen, "ink", calibrated ? name : `${name} (uncalibrated)`, 6, lanes.length > FEW_LEADS ? zero : top + 11, { bold: true, backing: "paper" });
  }

  drawBeats(pen, strip.beats, xOf, width, height, selection);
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
  fill(pen, "paper", 0, floor + 3, width, whole);
  const isShown = ({ t, end: until = t }) => until >= view.start && t <= end;
  const captions = [
    ...record.events.filter(isShown).map(({ t, event }) => ({ t, text: `${t < view.start ? "during " : ""}${event}`, name: "green" })),
    ...record.notes.filter(isShown).map(({ t, text }) => ({ t, text, name: "amber", isChosen: t === selection.note })),
  ];
  drawCaptions(pen, captions.sort((a, b) => a.t - b.t), xOf, width, floor);
  const scaleX = width - 6 - write(pen, "soft", `${view.speed} mm/s, ${view.gain} mm/mV`, width - 6, height - 8, { align: "right" });
  for (const [t, text] of ticks(record, view.start, end, 130 / perSecond)) {
    if (xOf(t) + pen.measureText(text).width + 20 > scaleX) break;
    fill(pen, "soft", Math.round(xOf(t)), height - FOOT_PX + 3, 1, 6);
    write(pen, "soft", text, xOf(t) + 4, height - 8);
  }
  return { pen, width, height, xOf, lanes };
}

/** Events and notes have a dashed line on the paper, and their words under it, each up to the next in its row. */
function drawCaptions(pen, captions, xOf, width, floor) {
  captions.forEach(({ t, text, name, isChosen }, index) => {
    const x = Math.max(xOf(t), 0), row = index % CAPTION_ROWS, y = floor + FOOT_PX + (row + 0.4) * CAPTION_PX;
    for (let at = LABELS_PX; xOf(t) >= 0 && at < floor; at += 8) fill(pen, name, Math.round(x), at, 1, 5);
    const next = captions[index + CAPTION_ROWS], words = fitted(pen, text, (next ? xOf(next.t) : width) - x - 12);
    fill(pen, name, Math.round(x), y - 6, 2, 12);
    write(pen, name, words, x + 6, y, { backing: isChosen && words ? "chosen" : null });
  });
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
function drawBeats(pen, beats, xOf, width, height, { beat: chosen, hasKeys }) {
  const highlight = hasKeys ? "focus" : "grey";
  if (chosen !== null) {
    fill(pen, highlight, xOf(chosen) - 9, 3, 18, 18);
    fill(pen, highlight, xOf(chosen) - 9, 21, 18, height - 21 - FOOT_PX, 0.13);
  }
  let last = null, free = -Infinity;
  for (const [index, beat] of beats.entries()) {
    const x = xOf(beat.t), gap = last ? x - xOf(last.t) : Infinity, isChosen = beat.t === chosen;
    if (x > -400 && x < width + 400) {
      const name = beat.deleted ? "grey" : tone(beat.label), text = beat.deleted ? "✗" : beat.label ?? "•";
      const crowded = gap < LETTER_PX || xOf(beats[index + 1]?.t ?? Infinity) - x < LETTER_PX;
      if (isChosen || (x >= free && !(crowded && text === "N"))) {
        write(pen, isChosen ? "paper" : name, text, x, 13, { align: "center", bold: true });
        free = x + (isChosen ? 1.5 : 1) * LETTER_PX;
      }
      if (beat.reviewed && !beat.deleted) fill(pen, isChosen ? highlight : name, x - 5, isChosen ? 22 : 20, 10, 2);
      fill(pen, name, Math.round(x), LABELS_PX - 7, 1, 7);
      if (last && !beat.deleted && gap > 34) write(pen, "soft", String(Math.round(1000 * (beat.t - last.t))), x - gap / 2, 28, { align: "center" });
    }
    if (!beat.deleted) last = beat;
  }
}

/** Ticks repeat the interval, to hold a rhythm against. `rise` gives a lead's change in mV, or NaN. Returns the reading. */
export function drawCalipers({ pen, width, height, xOf, lanes = [] }, [from, to], rise) {
  const seconds = to - from, y = LABELS_PX + 12;
  const left = Math.max(xOf(from), -9), right = Math.min(xOf(to), width + 9), stepPx = xOf(to) - xOf(from);
  const rate = seconds >= 0.15 ? `, ${Math.round(60 / seconds)} bpm` : "";
  const text = seconds < 10 ? `${Math.round(1000 * seconds)} ms${rate}` : length(seconds);
  if (stepPx > 15) for (let x = xOf(from) % stepPx; x < width; x += stepPx) fill(pen, "focus", x, y - 5, 1, 11);
  if (right < left) return text;
  fill(pen, "focus", left, LABELS_PX, right - left, height - LABELS_PX - 18, 0.08);
  for (const x of [left, right]) fill(pen, "focus", x - 0.75, LABELS_PX, 1.5, height - LABELS_PX - 18);
  fill(pen, "focus", left, y, right - left, 1.5);
  const [x, align] = right < width - 130 ? [right + 8, "left"] : [Math.max(left, 130) - 8, "right"];
  write(pen, "focus", text, x, y, { bold: true, backing: "paper", align });
  for (const { index, top } of lanes) {
    const mv = rise(index);
    if (!Number.isNaN(mv)) write(pen, "focus", `${mv < 0 ? "−" : "+"}${Math.abs(mv).toFixed(2)} mV`, x, Math.max(top + 12, y + 18), { backing: "paper", align });
  }
  return text;
}
