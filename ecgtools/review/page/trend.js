// The heart rate against time, over a row for each kind of ectopic beat and of episode, and one for the events.

import { colour, fill, surface, tone, trace, write } from "./dom.js";
import { ticks } from "./words.js";

export const GUTTER_PX = 78;
const ROW_PX = 11, AXIS_PX = 16;

/** Each is two pixels wide, or more if it would then be too short to hold a beat. */
export const trendColumns = (canvas, seconds) => Math.max(Math.round(Math.min((canvas.clientWidth - GUTTER_PX) / 2, seconds / 1.5)), 1);

/** `rates` is the server's answer. With no `height`, it is as low as can be, and has the main kinds alone. */
export function drawTrend(canvas, record, rates, start, end, height = null) {
  const standing = record.findings.filter((each) => each.review !== "rejected");
  const kinds = record.kinds.filter((kind) => height || kind.main).map((kind) => kind.label)
    .filter((kind) => standing.some((each) => each.label === kind));
  const rowsPx = (kinds.length + 2 + Math.min(record.events.length, 1)) * ROW_PX;
  const { pen, width, height: all } = surface(canvas, height ?? 48 + rowsPx + AXIS_PX), floor = all - rowsPx - AXIS_PX - 2;
  const xOf = (t) => GUTTER_PX + ((t - start) / (end - start)) * (width - GUTTER_PX);
  const columnX = (index) => xOf(rates.start + index * rates.step), columnPx = columnX(1) - columnX(0);

  for (const [t, text] of ticks(record, start, end, (110 * (end - start)) / width)) {
    fill(pen, "rule", Math.round(xOf(t)), 0, 1, all - AXIS_PX + 3);
    if (xOf(t) < width - pen.measureText(text).width / 2) write(pen, "soft", text, xOf(t), all - 6, { align: "center" });
  }
  const high = Math.min(Math.max(110, ...rates.high) + 10, 300), low = Math.max(Math.min(50, ...rates.low.filter(Boolean)) - 10, 0);
  const yOf = (rate) => floor - ((Math.min(rate, high) - low) / (high - low)) * (floor - 4);
  const step = [20, 50, 100].find((each) => yOf(low) - yOf(low + each) >= 11) ?? 100;
  for (let rate = Math.ceil(low / step) * step; rate < high; rate += step) {
    fill(pen, "rule", GUTTER_PX, Math.round(yOf(rate)), width, 1);
    write(pen, "soft", String(rate), GUTTER_PX - 5, Math.min(Math.max(yOf(rate), 6), floor - 4), { align: "right" });
  }
  write(pen, "soft", "bpm", 8, floor / 2);

  pen.save();
  pen.rect(GUTTER_PX, 0, width, all);
  pen.clip();
  rates.mean.forEach((mean, index) => {
    if (mean === null) return;
    fill(pen, "soft", columnX(index), yOf(rates.high[index]), columnPx, yOf(rates.low[index]) - yOf(rates.high[index]), 0.3);
    fill(pen, "trace", columnX(index + 0.5) - 1, yOf(mean) - 1, 2, 2);
  });
  pen.strokeStyle = colour("trace");
  trace(pen, rates.mean, (index) => columnX(index + 0.5), yOf);
  const rowY = (row) => floor + 2 + row * ROW_PX;
  ["V", "S"].forEach((label, row) => {
    const most = Math.max(...rates.counts[label]);
    rates.counts[label].forEach((beats, index) => {
      const size = 2 + ((ROW_PX - 3) * beats) / most;
      if (beats) fill(pen, tone(label), columnX(index), rowY(row + 1) - size, columnPx, size);
    });
  });
  for (const { label, t, end: until } of standing) {
    const row = kinds.indexOf(label);
    if (row >= 0 && until >= start && t <= end) fill(pen, tone(label), xOf(t), rowY(row + 2) + 2, Math.max(xOf(until) - xOf(t), 2), ROW_PX - 3);
  }
  drawEvents(pen, record.events.filter((each) => each.end >= start && each.t <= end), xOf, rowY(kinds.length + 2));
  pen.restore();
  if (record.events.length) write(pen, "green", "events", GUTTER_PX - 5, rowY(kinds.length + 2.55), { align: "right" });
  ["V", "S", ...kinds].forEach((label, row) => write(pen, tone(label), label, GUTTER_PX - 5, rowY(row + 0.55), { align: "right" }));
  return { pen, width, height: all, xOf };
}

/** Those that last are bars, named if there is room. Moments are ticks over them. */
function drawEvents(pen, events, xOf, y) {
  events.filter(({ t, end }) => end > t).forEach(({ t, end, event }, index) => {
    const left = Math.max(xOf(t), GUTTER_PX), width = xOf(end) - left;
    fill(pen, "green", left, y + 1, Math.max(width, 1), ROW_PX - 1, index % 2 ? 0.3 : 0.15);
    if (pen.measureText(event).width + 6 < width) write(pen, "green", event, left + 3, y + ROW_PX / 2 + 0.5);
  });
  for (const { t } of events.filter((each) => each.end === each.t)) fill(pen, "green", xOf(t) - 1, y + 1, 3, ROW_PX - 1);
}
