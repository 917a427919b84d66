// The corrections that are made on the signal, each from what signal.js has found selected.

import { openDialog } from "./dialogs.js";
import { element, find } from "./dom.js";
import { length, time } from "./words.js";

const correction = (edit) => ({ id: JSON.stringify(edit), request: () => ["edit", { edit }] });

export const relabel = (t, label) => correction({ do: "label", t, label });
export const remove = (t) => correction({ do: "delete", t });
export const add = (t) => correction({ do: "add", label: "N", t });
export const markSpan = (verb, label, [t, end]) => correction({ do: verb, label, t, end });

/** `labelAt` is asked when its turn has come, since a correction before it may relabel the beat. */
export function move(t, to, labelAt) {
  return { id: `move ${t} ${to}`, request: () => ["edit", { edit: { do: "move", label: labelAt(t) ?? "N", t, to } }] };
}

/** `span` gives the calipers' span, or declines. `choose` is given a verb and a label. */
export function askEpisode(app, span, choose) {
  const dialog = "#episode-dialog", select = find(`${dialog} select`), names = app.record.kinds.filter((kind) => kind.editable);
  if (!select.length) select.append(...names.map(({ label: value, name }) => Object.assign(element("option", "", name), { value, selected: value === "AF" })));
  openDialog(dialog, { submit: (verb) => () => choose(verb, select.value) });
  app.actions.move(() => {
    try {
      const [t, end] = span();
      find(`${dialog} h2`).textContent = `From ${time(app.record, t)}, for ${length(end - t)}`;
    } catch (error) {
      find(dialog).close();
      throw error;
    }
  });
}
