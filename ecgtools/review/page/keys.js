// The keyboard. A pane lists its keys as [names, words, action, target?]. The action is told which of the names it was.
// One with a `target` is an edit: it is also given what that finds selected, and returns a correction. AT_ONCE in that
// place marks an action that may not wait for others. The buttons and the table of keys are made from the same lists.

import { element, find } from "./dom.js";

export const AT_ONCE = Symbol("at once");
export const LABEL_KEYS = ["n", "s", "v", "f", "q"];

const ALIASES = { Delete: "x", Backspace: "x", "=": "+", _: "-" };
const SIGNS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Enter: "↵", Escape: "Esc", U: "⇧U", "-": "−" };

export const sign = (name) => (name.startsWith("Shift+") ? `⇧${sign(name.slice(6))}` : SIGNS[name] ?? (name.length > 1 ? name : name.toUpperCase()));

/** The name by which the lists know a key, or null for one that is the browser's. Caps Lock changes nothing. */
export function keyName(event) {
  const { key, shiftKey, target } = event, letter = key.length === 1 ? key.toLowerCase() : "";
  if (target.closest("dialog, select") || (key === "Enter" && target.closest("button"))) return null;
  if ((event.ctrlKey || event.metaKey) && !event.altKey) return letter === "z" ? (shiftKey ? "U" : "u") : letter === "y" ? "U" : null;
  if (event.altKey && !/^[^a-z]$/.test(letter)) return null;
  if (shiftKey && (letter === "u" || /^(Arrow(Left|Right)|Page(Up|Down))$/.test(key))) return letter ? "U" : `Shift+${key}`;
  return ALIASES[key] ?? (letter || key);
}

export function lookUp(keys, name) {
  const [names, words, action, target] = keys.find(([each]) => each.includes(name)) ?? [];
  return names && { words, target, action: (selected) => action(names.indexOf(name), selected) };
}

export function labelButton(button, words) {
  button.title = words;
  button.ariaKeyShortcuts = button.dataset.key;
  if (!button.closest(".labels")) button.append(" ", element("kbd", "", sign(button.dataset.key)));
}

export function listKeys(lists) {
  find("#keys-dialog .keys").append(...lists.map(([title, keys]) => element(
    "table", "", element("caption", "", title),
    ...keys.map(([names, words]) => element("tr", "", element("td", "", ...names.map((name) => element("kbd", "", sign(name)))), element("td", "", words))),
  )));
}
