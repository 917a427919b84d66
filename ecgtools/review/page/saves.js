// Corrections on their way to the disk, in order; and undo and redo, which show what they have changed.
//
// A correction has:
//   id       the same for a key that is pressed twice, so that it is sent once
//   request  gives its name and body when its turn comes, or declines if its target has changed by then
//   next     optionally selects what follows
//   failed   optionally is told why it was not saved
//   resent   is set if it is asked for again after another tab's correction

import { Declined, decline, hint, problem, report, say, solved } from "./notices.js";
import { CONFLICT, get, post } from "./server.js";

export class Saves {
  #queue = Promise.resolve();
  #waiting = [];
  /** The pane from which each step of the history was made. */
  #panes = new Map();
  /** The latest outcome. A key that turns out to change nothing must not wipe it away. */
  #outcome = { text: "", revision: null };

  constructor(app) {
    this.app = app;
    addEventListener("beforeunload", (event) => this.#waiting.length > 1 && event.preventDefault());
  }

  get retracing() {
    return this.#waiting.some((each) => each.way);
  }

  add(correction) {
    if (correction.id && correction.id === this.#waiting.at(-1)?.id) return;
    const moves = this.app.actions.moves;
    this.#waiting.push(correction);
    say("Saving…");
    this.after(() => this.#waiting.includes(correction) && this.#save(correction, moves));
  }

  /** Runs `action` once all that waits has been saved. */
  after(action) {
    this.#queue = this.app.actions.during(this.#queue.then(action).catch(report));
  }

  retrace(way) {
    const request = () => (this.app.record[way] ? ["edit", { edit: { do: way } }] : decline(`there is nothing to ${way}.`));
    this.add({ way, request });
  }

  async #save(correction, moves) {
    const { app } = this;
    try {
      const [before, after] = await this.#send(correction);
      await app.actions.run(async () => {
        await app.show(after);
        this.#tell(correction, before, after);
        const stayed = moves === app.actions.moves;
        if (correction.way) await this.#showStep(correction.way, before);
        else if (stayed && correction.next) {
          await correction.next();
          app.actions.selected(correction.pane);
        }
        this.#waiting = this.#waiting.filter((each) => each !== correction);
      });
    } catch (error) {
      await this.#fail(correction, error);
    }
    this.#waiting = this.#waiting.filter((each) => each !== correction);
  }

  /** Resolves to the record before and after. */
  async #send(correction, tries = 3) {
    const before = this.app.record, [name, body] = correction.request();
    try {
      return [before, await post(name, { revision: before.revision, ...body })];
    } catch (error) {
      if (error.status !== CONFLICT) throw error;
      const record = await get("overview");
      await this.app.actions.run(() => this.app.showOthers(record));
      if (tries > 1 && correction.resent) return this.#send(correction, tries - 1);
      error.message += ". The page is now up to date, so look again";
      throw error;
    }
  }

  #tell({ way, pane }, before, after) {
    if (after.revision === before.revision) return this.#tellOfNoChange("Nothing changed: it was so already.");
    if (!way) this.#panes.set(after.steps, pane);
    const verb = { undo: "Undone", redo: "Redone" }[way] ?? (after.edits > before.edits ? "Saved" : "Done");
    solved("fault");
    const earlier = solved("save") ? "The one that failed before it was not made." : "";
    const words = [`${verb}: ${(way ? before[way] : after.undo).text}.`, consequences(before, after), earlier];
    this.#outcome = { text: words.filter(Boolean).join(" "), revision: after.revision };
    return say(this.#outcome.text);
  }

  #tellOfNoChange(why) {
    say(this.#outcome.revision === this.app.record.revision ? this.#outcome.text : "");
    hint(why);
  }

  /** Selects what was undone or redone, in the pane from which it was done if that still has it. */
  async #showStep(way, before) {
    const { app } = this, step = before[way], from = this.#panes.get(before.steps + (way === "redo" ? 1 : 0));
    const pane = step.of === "finding" ? app.findings : step.of === "group" || from === app.groups ? app.groups : app.signal;
    if (pane !== app.signal && from !== app.signal && (await pane.select(step))) app.enter(pane);
    else {
      await app.signal.select(step.of === "finding" ? step : { t: (way === "redo" && step.to) || step.t }, step.of !== "finding");
      app.enter(app.signal);
    }
    app.actions.selected(...app.panes);
  }

  /** What waits behind it counted on it, and an undo would now take back something else. */
  async #fail(correction, error) {
    const { app } = this, later = this.#waiting.filter((each) => each !== correction);
    const isRefusal = error instanceof Declined;
    if (isRefusal && correction.way) return this.#tellOfNoChange(error.message);
    say("");
    const dropped = later.length ? ` Nor ${later.length > 1 ? `were the ${later.length}` : "was the one"} after it.` : "";
    const reason = `Not saved: ${error.message.replace(/^Nothing changed: |\.$/g, "")}.`;
    problem("save", error.status || isRefusal ? reason + dropped : `The last correction may not have been saved.${dropped}`);
    if (error.kind === "link") problem("link", error.message);
    this.#waiting = [];
    app.actions.forget();
    for (const each of [correction, ...later]) each.failed?.(reason);
    await app.actions.run(() => app.signal.forgetPending());
    app.actions.selected(...app.panes);
  }
}

/** How the findings have changed, so that none goes or comes unnoticed. */
export function consequences(before, after) {
  const total = (record, label) => record.findings.filter((each) => each.label === label && each.review !== "rejected").length;
  const changes = after.kinds
    .map(({ label }) => [label, total(before, label), total(after, label)])
    .concat([["priority", before.priority, after.priority]])
    .filter(([, was, is]) => was !== is);
  return changes.length ? `Now: ${changes.map(([what, was, is]) => `${what} ${was} → ${is}`).join(", ")}.` : "";
}
