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
  const day = t >= DAY_S ? `day ${Math.floor(hours / 24) + 1}, ` : "";
  return `${day}${two(hours % 24)}:${two(minutes)}:${seconds}`;
}

/** The inverse. A time of day means the first such moment from `after` on, or else the last before it. */
export function parseTime(record, text, after) {
  const parts = text.trim().split(":").map(Number), seconds = parts.reduce((sum, part) => 60 * sum + part);
  if (record.clock === null || text.includes("+") || parts.length === 1) return seconds;
  const wanted = parts.length === 2 ? 60 * seconds : seconds;
  const t = after + ((((wanted - record.clock - after) % DAY_S) + DAY_S) % DAY_S);
  return t > record.end && t - DAY_S >= record.start - 60 ? t - DAY_S : t;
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
