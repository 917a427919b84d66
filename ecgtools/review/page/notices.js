// What the page tells the person, in a foot that is always in sight.

import { find } from "./dom.js";

const problems = new Map();

/** What has been done. It stays until something else is. */
export function say(text) {
  find("#message").textContent = text;
}

/** Why the latest key or click did nothing. */
export function hint(text) {
  find("#hint").textContent = text;
}

/** It stays until one of its kind is `solved`. */
export function problem(kind, text) {
  problems.set(kind, text);
  showProblems();
}

/** Returns whether there was one. */
export function solved(...kinds) {
  const found = kinds.filter((kind) => problems.delete(kind)).length > 0;
  if (found) showProblems();
  return found;
}

function showProblems() {
  const text = [...new Set(problems.values())].join(" "), banner = find("#problem");
  if (banner.textContent !== text) Object.assign(banner, { hidden: !text, textContent: text });
}

/** Thrown by an action that has nothing in sight to act on. Its message becomes a hint. */
export class Declined extends Error {}

export function decline(why) {
  throw new Declined(`Nothing changed: ${why}`);
}

export function report(error) {
  if (error instanceof Declined) hint(error.message);
  else problem(error.kind ?? "fault", error.message);
}
