// Times, lengths and counts, as the report writes them.

export const DAY_S = 86400;
const two = (number) => String(number).padStart(2, "0");

/** The time of day if the recording has a clock, and else the time from its start. */
export function time(record, t, decimals = 0) {
  const units = Math.floor(((record.clock ?? 0) + Math.max(t, 0)) * 10 ** decimals + 1e-3);
  const whole = Math.floor(units / 10 ** decimals), hours = Math.floor(whole / 3600);
  const minutes = Math.floor(whole / 60) % 60;
  const seconds = two(whole % 60) + (decimals ? `.${String(units % 10 ** decimals).padStart(decimals, "0")}` : "");
  if (record.clock === null) return hours ? `${hours}:${two(minutes)}:${seconds}` : `${minutes}:${seconds}`;
  const day = record.end > DAY_S ? `day ${Math.floor(hours / 24) + 1}, ` : "";
  return `${day}${two(hours % 24)}:${two(minutes)}:${seconds}`;
}

const TIME = /^(?:(?:d(?:ay)? ?(?<day>\d+)|(?<date>\d{4}-\d\d-\d\d)),? +)?(?<plus>\+ ?)?(?<parts>\d+(?::\d\d){0,2}(?:\.\d*)?) ?(?<half>[ap]m)?$/;

/** What may be typed for a time. */
export function timeExamples(record) {
  if (record.clock === null) return `A time from the start, such as 1:30 or 2:00:00${record.end > DAY_S ? ", or day 2 6:00" : ""}`;
  return `A time of day such as 22:40${record.end > DAY_S ? " or day 2 22:40" : ""}, or one from the start such as +1:30`;
}

/** The inverse of `time`, or it throws. A time of day with no day is the first from `after` on, or else the last before. */
export function parseTime(record, text, after) {
  const { day, date, plus, parts: digits = "", half } = TIME.exec(text.trim().toLowerCase())?.groups ?? {};
  const parts = digits.split(":").map(Number), ofDay = Boolean(day || date || half) || (record.clock !== null && !plus && parts.length > 1);
  const isSound = digits && parts.slice(1).every((part) => part < 60) && !(ofDay && (plus || parts[0] > (half ? 12 : 23))) && !(date && !Date.parse(date));
  if (!isSound) throw new Error("There is no such time.");
  if ((half && record.clock === null) || (date && !record.date)) throw new Error("This recording does not say when it began.");
  let t = parts.reduce((sum, part) => 60 * sum + part), leewayS = 1;
  if (ofDay) {
    t = t * 60 ** (3 - parts.length) + (half ? 12 * 3600 * ((half === "pm") - (parts[0] === 12)) : 0) - (record.clock ?? 0);
    leewayS = parts.length < 3 ? 60 : 1;
    if (day || date) t += day ? (day - 1) * DAY_S : (Date.parse(date) - Date.parse(record.date)) / 1000;
    else t += DAY_S * Math.ceil((after - leewayS - t) / DAY_S);
    if (!day && !date && t > record.end) t -= DAY_S;
  }
  if (t <= record.start - leewayS || t > record.end + 0.5) {
    throw new Error(`That is outside the recording, which runs from ${time(record, record.start)} to ${time(record, record.end)}.`);
  }
  return t;
}

export function length(seconds) {
  if (seconds < 9.95) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds), minutes = Math.round(seconds / 60);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min` + (whole % 60 ? ` ${whole % 60} s` : "");
  return `${Math.floor(minutes / 60)} h` + (minutes % 60 ? ` ${minutes % 60} min` : "");
}

export const count = (number) => number.toLocaleString("en");
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

const TICK_STEPS_S = [0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, DAY_S, 7 * DAY_S];

/** Round times between `start` and `end`, at least `gapS` apart, each with its text. */
export function ticks(record, start, end, gapS) {
  const step = TICK_STEPS_S.find((each) => each >= gapS) ?? gapS, clock = record.clock ?? 0, found = [];
  for (let index = Math.ceil((Math.max(start, 0) + clock) / step); index * step - clock <= end; index++) {
    const t = index * step - clock, text = time(record, t, step < 1 ? 1 : 0);
    found.push([t, step >= 60 && record.clock !== null ? text.slice(0, -3) : text]);
  }
  return found;
}
