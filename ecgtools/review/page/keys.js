// The keyboard. A pane lists its keys as [names, words, action, "edits"?]. The action is told which of the names it
// was. The buttons and the table of keys are made from the same lists.

import { element, find } from "./dom.js";

const ALIASES = { Delete: "x", Backspace: "x", "=": "+", _: "-" };
const SIGNS = { ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓", Enter: "↵", Escape: "Esc", U: "⇧U", "-": "−" };

const sign = (name) => (name.startsWith("Shift+") ? `⇧${SIGNS[name.slice(6)]}` : SIGNS[name] ?? (name.length > 1 ? name : name.toUpperCase()));

/** The name by which the lists know a key, or null for one that is the browser's. Caps Lock changes nothing. */
export function keyName(event) {
  const { key, shiftKey, target } = event, letter = key.length === 1 ? key.toLowerCase() : "";
  if (target.closest("dialog, select") || (key === "Enter" && target.closest("button"))) return null;
  if ((event.ctrlKey || event.metaKey) && !event.altKey) return letter === "z" ? (shiftKey ? "U" : "u") : letter === "y" ? "U" : null;
  if (event.altKey && !/^[^a-z]$/.test(letter)) return null;
  if (shiftKey && (letter === "u" || /^Arrow(Left|Right)$/.test(key))) return letter ? "U" : `Shift+${key}`;
  return ALIASES[key] ?? (letter || key);
}

export function lookUp(keys, name) {
  const [names, words, action, edits] = keys.find(([each]) => each.includes(name)) ?? [];
  return names && { words, edits: Boolean(edits), action: () => action(names.indexOf(name)) };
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
