// Elements, canvases and colours. Text only ever enters the page as text nodes.

export const find = (selector, within = document) => within.querySelector(selector);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export const clamp = (value, low, high) => Math.max(low, Math.min(value, high));

const BEAT_TONES = new Map(Object.entries({ N: "soft", S: "blue", V: "red", F: "purple", Q: "teal" }));

/** The server's table of episode kinds, by label, most urgent first. */
export const kinds = new Map();

export function setKinds(table) {
  kinds.clear();
  for (const kind of table) kinds.set(kind.label, kind);
}

/** The CSS variable for a label. The label's name always goes with it. */
export const tone = (label) => BEAT_TONES.get(label) ?? kinds.get(label)?.colour ?? "grey";

const rootStyle = getComputedStyle(document.documentElement);
const colours = new Map();
export const darkScheme = matchMedia("(prefers-color-scheme: dark)");
darkScheme.addEventListener("change", () => colours.clear());

export function colour(name) {
  if (!colours.has(name)) colours.set(name, rootStyle.getPropertyValue(`--${name}`));
  return colours.get(name);
}

/** Clears a canvas, and gives its context and its size in CSS pixels. */
export function surface(canvas, height = canvas.clientHeight) {
  const width = canvas.clientWidth, scale = window.devicePixelRatio;
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(width * scale);
  canvas.height = Math.round(height * scale);
  const pen = canvas.getContext("2d");
  pen.scale(scale, scale);
  pen.font = `11px ${rootStyle.fontFamily}`;
  pen.lineJoin = "round";
  pen.textBaseline = "middle";
  return { pen, width, height };
}

export function fill(pen, name, x, y, width, height, alpha = 1) {
  pen.fillStyle = colour(name);
  pen.globalAlpha = alpha;
  pen.fillRect(x, y, width, height);
  pen.globalAlpha = 1;
}

/** With `backing`, the text stays legible over a trace. Returns its width. */
export function write(pen, name, text, x, y, { align = "left", bold = false, backing = null } = {}) {
  const font = pen.font;
  if (bold) pen.font = `bold 12px ${rootStyle.fontFamily}`;
  const { width } = pen.measureText(text), left = x - { left: 0, center: width / 2, right: width }[align];
  if (backing) fill(pen, backing, left - 3, y - 8, width + 6, 16, 0.9);
  pen.fillStyle = colour(name);
  pen.fillText(text, left, y);
  pen.font = font;
  return width;
}

/** A line through `values`, which breaks at each null. */
export function trace(pen, values, xOf, yOf) {
  let joined = false;
  pen.beginPath();
  values.forEach((value, index) => {
    if (value !== null) pen[joined ? "lineTo" : "moveTo"](xOf(index), yOf(value));
    joined = value !== null;
  });
  pen.stroke();
}

/** Whether a person can see the middle of an element: it is neither scrolled away nor covered. */
export function inSight(target) {
  const { left, top, width, height } = target.getBoundingClientRect();
  return target.contains(document.elementFromPoint(left + width / 2, top + height / 2));
}

/** As much of the text as fits, cut between two whole characters. */
export function fitted(pen, text, room) {
  if (pen.measureText(text).width <= room) return text;
  let start = "";
  for (const { segment } of new Intl.Segmenter().segment(text)) {
    if (pen.measureText(`${start}${segment}…`).width > room) break;
    start += segment;
  }
  return start && `${start}…`;
}

/** The tab's own memory, which outlasts a reload. A browser may refuse it. */
export const kept = {
  get(key) {
    try {
      return JSON.parse(sessionStorage.getItem(key));
    } catch {
      return null;
    }
  },
  set(key, value) {
    try {
      sessionStorage.setItem(key, JSON.stringify(value));
    } catch {}
  },
};
