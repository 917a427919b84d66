// The page as a whole: the open recording, its header, and the way from a key to a saved correction.

import { ask, darkScheme, element, find, kinds, setKinds } from "./dom.js";
import { Findings } from "./findings.js";
import { Groups, LABEL_KEYS } from "./groups.js";
import { keyName, labelButton, listKeys, lookUp } from "./keys.js";
import { CONFLICT, UNREACHABLE, followAddress, get, post, recordNumber, request } from "./server.js";
import { Signal } from "./signal.js";
import { counted } from "./words.js";

const POLL_MS = 2000;
const PRIORITY_WORDS = { critical: "Critical priority", high: "High priority", low: "Low priority", none: "No priority" };

class App {
  /** The server's overview of the open recording. */
  record = null;
  findings = new Findings(this);
  groups = new Groups(this);
  signal = new Signal(this);
  #panes = [this.findings, this.groups, this.signal];
  #active = this.findings;
  #queue = Promise.resolve();
  #waiting = 0;
  /** Failures and dialogs so far. Keys that were typed ahead of one were meant for something else. */
  #interruptions = 0;
  #unreachable = false;

  #keys = [
    [["1", "2", "3"], "Findings, groups or signal", (which) => this.#panes[which].show?.()],
    [["u", "U"], "Undo, or redo. Ctrl+Z and Ctrl+Y work too", (which) => this.#retrace(which ? "redo" : "undo"), "edits"],
    ...this.signal.sharedKeys,
    [["[", "]"], "The recording before, or the next", (which) => this.#turnTo(recordNumber + (which ? 1 : -1))],
    [["o"], "Export", () => this.#export()],
    [["?"], "These keys", () => this.ask("#keys-dialog")],
  ];

  constructor() {
    for (const labels of document.querySelectorAll(".labels")) {
      labels.append(...LABEL_KEYS.map((key) => {
        const button = element("button", "", key.toUpperCase());
        button.dataset.key = key;
        return button;
      }));
    }
    for (const button of document.querySelectorAll("button[data-key]")) {
      const pane = this.#panes.find((each) => each.section.contains(button));
      labelButton(button, this.#lookUp(button.dataset.key, pane).words);
      if (pane) button.tabIndex = -1;
      button.addEventListener("click", () => {
        (pane ?? this.#active).section.focus({ preventScroll: true });
        this.#press(button.dataset.key, false);
      });
    }
    for (const pane of this.#panes) pane.section.addEventListener("focusin", () => this.#activate(pane));
    listKeys([["Everywhere", this.#keys], ...this.#panes.map((pane) => [pane.title, pane.keys])]);
    document.addEventListener("keydown", (event) => {
      const name = keyName(event);
      if (name && this.#press(name, event.repeat)) event.preventDefault();
    });
    find("#records").addEventListener("change", ({ target }) => this.#turnTo(target.selectedIndex));
    window.addEventListener("hashchange", () => this.run(() => this.#open()));
    let redrawing = false;
    const redraw = () => {
      if (redrawing) return;
      redrawing = true;
      this.run(() => {
        redrawing = false;
        this.groups.forgetCards();
        return this.record && this.#show(this.record);
      });
    };
    window.addEventListener("resize", redraw);
    darkScheme.addEventListener("change", redraw);
    window.addEventListener("focus", () => this.#catchUp());
    setInterval(() => document.hidden || this.#catchUp(), POLL_MS);
    this.run(() => this.#open());
  }

  /** Actions run one at a time, so keys may be typed ahead. */
  run(action) {
    this.#waiting++;
    document.body.ariaBusy = true;
    this.#queue = this.#queue.then(action).catch(this.report).then(() => {
      document.body.ariaBusy = --this.#waiting > 0;
    });
  }

  report = (error) => {
    this.#interruptions++;
    this.#unreachable = error.status === UNREACHABLE;
    Object.assign(find("#problem"), { hidden: false, textContent: error.message });
  };

  ask(dialog) {
    this.#interruptions++;
    return ask(dialog);
  }

  say(text) {
    Object.assign(find("#message"), { textContent: text, title: text });
  }

  episodeName(label) {
    return kinds.get(label)?.name ?? label;
  }

  edit(edit, words) {
    return this.change("edit", { edit }, words);
  }

  async change(name, body, words) {
    const before = this.record;
    const after = await post(name, { revision: before.revision, ...body }).catch(async (error) => {
      if (error.status !== UNREACHABLE) error.message = `Not saved: ${error.message}.`;
      if (error.status === CONFLICT) {
        error.message += " The page is now up to date, so look again.";
        await this.#show(await get("overview"));
      }
      throw error;
    });
    await this.#show(after);
    this.say(`${words ?? `Saved: ${this.record.undo.text}.`} ${consequences(before, this.record)}`);
  }

  #lookUp(name, pane = this.#active) {
    return lookUp(pane.keys, name) ?? lookUp(this.#keys, name);
  }

  /** Returns whether the key is ours. One that is held down never edits twice, and never runs ahead. */
  #press(name, repeated) {
    const known = this.#lookUp(name) ?? this.#panes.map((pane) => lookUp(pane.keys, name)).find(Boolean);
    if (!known || (repeated && (known.edits || this.#waiting)) || (!this.record && !"[]?".includes(name))) return Boolean(known);
    const own = this.#lookUp(name), interruptions = this.#interruptions, pane = this.#panes[name - 1];
    if (pane) this.#enter(pane);
    this.run(() => {
      if (interruptions !== this.#interruptions) return null;
      find("#problem").hidden = !this.#unreachable;
      return own?.action();
    });
    return true;
  }

  #activate(pane) {
    this.#active = pane;
    for (const each of this.#panes) each.section.classList.toggle("active", each === pane);
  }

  #enter(pane) {
    pane.section.focus();
    this.#activate(pane);
  }

  #turnTo(number) {
    if (number < 0 || number >= find("#records").length) return;
    this.#interruptions++;
    location.hash = number;
  }

  async #open() {
    this.record = null;
    this.#interruptions++;
    followAddress();
    find("#problem").hidden = true;
    find("main").inert = true;
    this.say("Reading the recording…");
    try {
      this.record = await get("overview");
      setKinds(this.record.kinds);
    } finally {
      await this.#listRecords();
      this.say("");
      for (const part of ["main", "#verdict", "#measures", "#facts", "#saved"]) find(part).hidden = !this.record;
    }
    find("main").inert = false;
    for (const pane of this.#panes) pane.reset();
    this.#showHeader();
    this.findings.update();
    await this.signal.update();
    this.#enter(this.findings);
    scrollTo(0, 0);
    await this.findings.show();
    this.groups.update().catch(this.report);
  }

  async #listRecords() {
    const { records } = await get("records"), select = find("#records");
    select.replaceChildren(...records.map(({ name, priority }) => element("option", "", priority ? `${name} (${priority})` : name)));
    select.selectedIndex = recordNumber;
    select.hidden = records.length < 2;
    find("#name").hidden = !select.hidden;
  }

  async #show(record) {
    this.record = record;
    setKinds(record.kinds);
    this.#showHeader();
    this.findings.update();
    await Promise.all([this.signal.update(), this.groups.update()]);
  }

  #showHeader() {
    const { record } = this;
    document.title = `ECG review: ${record.name}`;
    Object.assign(find("#name"), { textContent: record.name, title: record.name });
    find("#facts").textContent = [...record.facts, ...(record.cut_short ? ["cut short"] : [])].join(" · ");
    find("#verdict").className = `verdict ${record.priority}`;
    find("#verdict strong").textContent = PRIORITY_WORDS[record.priority];
    find("#verdict span").textContent = record.verdict;
    find("#scope").textContent = [record.rhythm && `Rhythm: ${record.rhythm}.`, record.scope].filter(Boolean).join(" ");
    find("#measures").replaceChildren(...record.measures.map(([name, value, remark]) => (
      element("div", "", element("dt", "", name), element("dd", "", element("b", "", value), " ", element("small", "", remark)))
    )));
    for (const way of ["undo", "redo"]) Object.assign(find(`#${way}`), { disabled: !record[way], title: record[way]?.text ?? "" });
    const saved = `${record.edits ? `${counted(record.edits, "correction")} in` : "Corrections go to"} ${record.file}`;
    Object.assign(find("#saved"), { textContent: `${saved} · For research; no diagnosis`, title: saved });
    find("#disclaimer").textContent = record.disclaimer;
  }

  async #retrace(way) {
    const step = this.record[way];
    if (!step) return this.say(`There is nothing to ${way}.`);
    await this.edit({ do: way }, `${way === "undo" ? "Undone" : "Redone"}: ${step.text}.`);
    await this.signal.reveal(step.t);
  }

  /** Follows what another tab or program has corrected. */
  async #catchUp() {
    if (this.#waiting || !this.record) return;
    const { record } = this;
    try {
      const { revision } = await get("revision");
      if (this.#unreachable) [this.#unreachable, find("#problem").hidden] = [false, true];
      if (revision === record.revision || record !== this.record || this.#waiting) return;
      this.run(async () => {
        await this.#show(await get("overview"));
        this.say(`Corrected elsewhere. ${consequences(record, this.record)}`);
      });
    } catch (error) {
      this.report(error);
    }
  }

  async #export() {
    const [kind] = await this.ask("#export-dialog");
    if (!kind) return;
    this.say("Exporting. The report of a long recording takes a while; you can go on meanwhile.");
    request("export", { kind }).then(async (response) => {
      const download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
      const href = URL.createObjectURL(await response.blob());
      Object.assign(element("a"), { href, download }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
      this.say(`Exported ${download}.`);
    }).catch(this.report);
  }
}

/** How the findings have changed, so that none goes or comes unnoticed. */
function consequences(before, after) {
  const total = (record, label) => record.findings.filter((each) => each.label === label && each.review !== "rejected").length;
  const changes = after.kinds
    .map(({ label }) => [label, total(before, label), total(after, label)])
    .concat([["priority", before.priority, after.priority]])
    .filter(([, was, is]) => was !== is);
  return changes.length ? `Now: ${changes.map(([what, was, is]) => `${what} ${was} → ${is}`).join(", ")}.` : "";
}

new App();
