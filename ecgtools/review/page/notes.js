// Writing a note. Its text is kept until it is on the disk, through a failure, a slip onto Esc and a reload.

import { complain, isAsking, openDialog } from "./dialogs.js";
import { find, kept } from "./dom.js";
import { decline, hint } from "./notices.js";
import { time } from "./words.js";

const DIALOG = "#note-dialog", DRAFT = "draft";

export class Notes {
  #input = find(`${DIALOG} input`);
  /** Notes that could not be saved, and have not been shown again yet. */
  #failed = [];

  constructor(app) {
    this.app = app;
    this.#input.addEventListener("input", () => kept.set(DRAFT, this.#input.value));
  }

  /** At the cursor, once the keys before this one have moved it. */
  write() {
    if (this.#failed.length) return this.#retry();
    const note = {}, draft = kept.get(DRAFT) ?? "", input = this.#input;
    this.#open(note, draft, "Note");
    input.select();
    if (draft) complain(DIALOG, "This text was not saved last time. Type to replace it.");
    this.app.actions.move(async () => {
      Object.assign(note, await this.app.signal.noteAtCursor());
      this.#title(note);
      if (!note.was || !find(DIALOG).open) return;
      input.value = [note.was, input.value === draft ? "" : input.value].filter(Boolean).join(" ");
      [note.shown, input.selectionStart] = [true, input.value.length];
      complain(DIALOG, "");
    });
  }

  #textAt(t) {
    return this.app.record.notes.find((each) => each.t === t)?.text ?? "";
  }

  #title({ t, was }) {
    find(`${DIALOG} h2`).textContent = `${was ? "Change the note" : "A new note"} at ${time(this.app.record, t)}`;
  }

  #open(note, text, title) {
    [this.#input.value, find(`${DIALOG} h2`).textContent] = [text, title];
    const cancel = () => {
      const unsaved = this.#input.value.trim() && this.#input.value !== note.was;
      kept.set(DRAFT, unsaved ? this.#input.value : "");
      if (unsaved) hint("The note was not saved. T brings its text back.");
    };
    openDialog(DIALOG, { submit: () => () => this.#save(note, this.#input.value.trim().toWellFormed()), cancel });
  }

  #save(note, typed) {
    const { app } = this;
    kept.set(DRAFT, "");
    app.actions.selected(app.findings, app.groups);
    app.actions.run(() => {
      if (note.t === undefined) {
        kept.set(DRAFT, typed);
        decline("the note had no place. T brings its text back.");
      }
      // A note that the person has not seen is added to, and never replaced.
      const text = note.shown ? typed : [note.was, typed].filter(Boolean).join(" ");
      const failed = (reason) => {
        kept.set(DRAFT, text);
        this.#failed.push({ t: note.t, text, reason, was: note.was, name: app.record.name });
        if (!isAsking()) this.#retry();
      };
      const request = () => (this.#textAt(note.t) === note.was ? ["edit", { edit: { do: "note", t: note.t, text } }] : decline("this note has been changed elsewhere."));
      return app.saves.add({ pane: app.findings, request, failed, resent: true });
    });
  }

  #retry() {
    const { t, text, reason, was, name } = this.#failed.shift(), { record } = this.app;
    if (name !== record.name) return this.write();
    const now = this.#textAt(t), note = { t, was: now, shown: true };
    this.#open(note, now === was ? text : [now, text].filter(Boolean).join(" / "), "");
    this.#title(note);
    complain(DIALOG, reason);
  }
}
