// Dialogs open and close within the key's own event, so that no typed key can fall through to the page.

import { find } from "./dom.js";

/**
 * `submit` gets the button's value and the fields, and returns what to do once the dialog has closed. If it throws, the
 * dialog stays open and says why.
 */
export function openDialog(id, { submit = () => {}, cancel = () => {} } = {}) {
  const dialog = find(id), form = find("form", dialog);
  const close = (then) => {
    dialog.close();
    then();
  };
  complain(id, "");
  form.onsubmit = (event) => {
    event.preventDefault();
    const value = event.submitter?.value;
    try {
      close((value ? submit(value, form.elements) : cancel) ?? (() => {}));
    } catch (error) {
      complain(id, error.message);
    }
  };
  dialog.oncancel = (event) => {
    event.preventDefault();
    close(cancel);
  };
  dialog.showModal();
}

export function complain(id, text) {
  const line = find(`${id} .complaint`);
  if (line) Object.assign(line, { textContent: text, hidden: !text });
}

export const isAsking = () => Boolean(find("dialog[open]"));
