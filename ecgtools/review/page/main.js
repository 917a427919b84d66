// The page as a whole: the open recording, the pane that has the keys, and the keys that work everywhere.

import { Actions } from "./actions.js";
import { isAsking, openDialog } from "./dialogs.js";
import { darkScheme, element, find, kept, kinds, setKinds } from "./dom.js";
import { Findings } from "./findings.js";
import { Groups } from "./groups.js";
import { listRecords, showHeader } from "./header.js";
import { AT_ONCE, LABEL_KEYS, keyName, labelButton, listKeys, lookUp, sign } from "./keys.js";
import { Notes } from "./notes.js";
import { hint, problem, report, say, solved } from "./notices.js";
import { Saves, consequences } from "./saves.js";
import { addressedNumber, followAddress, get, recordNumber, request } from "./server.js";
import { Signal } from "./signal.js";

const POLL_MS = 2000;
const WELCOME = "Start with Groups (press 2): confirm or relabel each. Then confirm or reject the Findings (1). ? explains the rest.";

class App {
  /** The server's overview of the open recording. */
  record = null;
  actions = new Actions(this);
  saves = new Saves(this);
  notes = new Notes(this);
  findings = new Findings(this);
  groups = new Groups(this);
  signal = new Signal(this);
  panes = [this.findings, this.groups, this.signal];
  active = this.findings;
  /** How many changes of recording are under way. */
  #opening = 0;
  #polling = false;

  #keys = [
    [["1", "2", "3"], "Findings, groups or signal", (which) => this.#visit(this.panes[which]), AT_ONCE],
    [["u", "U"], "Undo, or redo. Ctrl+Z and Ctrl+Y work too", (which) => this.actions.retrace(which ? "redo" : "undo"), AT_ONCE],
    ...this.signal.sharedKeys,
    [["t"], "Write a note at the cursor", () => this.notes.write(), AT_ONCE],
    [["Escape"], "Give up a drag, or put away the calipers and any error", () => this.#escape(), AT_ONCE],
    [["[", "]"], "The recording before, or the next", (which) => this.#turnTo(addressedNumber() + (which ? 1 : -1)), AT_ONCE],
    [["o"], "Export", () => openDialog("#export-dialog", { submit: (kind) => () => this.#export(kind) }), AT_ONCE],
    [["?"], "This help", () => openDialog("#keys-dialog"), AT_ONCE],
  ];

  constructor() {
    this.#makeButtons();
    for (const pane of this.panes) pane.section.addEventListener("focusin", () => this.#activate(pane));
    listKeys([["Everywhere", this.#keys], ...this.panes.map((pane) => [pane.title, pane.keys])]);
    document.addEventListener("keydown", (event) => {
      const name = isAsking() ? null : keyName(event);
      if (name && this.#press(name, event.repeat)) event.preventDefault();
    });
    find("#records").addEventListener("change", ({ target }) => this.#turnTo(target.selectedIndex));
    find("#problem").addEventListener("click", () => solved("save", "fault"));
    addEventListener("hashchange", () => this.#opening || addressedNumber() === recordNumber || this.#openAddressed());
    addEventListener("pagehide", () => this.#keepPlace());
    let redrawing = false;
    const redraw = () => {
      if (redrawing) return;
      redrawing = true;
      this.actions.run(() => {
        redrawing = false;
        this.groups.forgetCards();
        return this.record && this.show(this.record);
      });
    };
    addEventListener("resize", redraw);
    darkScheme.addEventListener("change", redraw);
    addEventListener("focus", () => this.#catchUp());
    setInterval(() => document.hidden || this.#catchUp(), POLL_MS);
    this.#openAddressed();
  }

  #makeButtons() {
    for (const labels of document.querySelectorAll(".labels")) {
      labels.append(...LABEL_KEYS.map((key) => {
        const button = element("button", "", key.toUpperCase());
        button.dataset.key = key;
        return button;
      }));
    }
    for (const button of document.querySelectorAll("button[data-key]")) {
      const pane = this.panes.find((each) => each.section.contains(button)), { key } = button.dataset;
      const { words, target } = this.#lookUp(key, pane);
      labelButton(button, words);
      if (pane) button.tabIndex = -1;
      // A button that only changes the view leaves the keys where they are.
      const keepsPane = !pane || button.closest(".view");
      button.addEventListener("mousedown", (event) => event.preventDefault());
      button.addEventListener("click", ({ detail }) => {
        this.enter(keepsPane ? this.active : pane);
        if (!(target && pane && detail > 1)) this.#press(key, false, pane);
      });
    }
  }

  episodeName(label) {
    return kinds.get(label)?.name ?? label;
  }

  async show(record) {
    this.record = record;
    setKinds(record.kinds);
    showHeader(record);
    this.findings.update();
    await Promise.all([this.signal.update(), this.groups.update()]);
  }

  /** The same, for what another tab or program has corrected. */
  async showOthers(record) {
    const before = this.record;
    await this.show(record);
    this.actions.selected(...this.panes);
    say(`Corrected elsewhere. ${consequences(before, record)}`);
  }

  enter(pane) {
    if (!isAsking()) pane.section.focus({ preventScroll: true });
    this.#activate(pane);
  }

  #activate(pane) {
    if (pane === this.active && pane.section.classList.contains("active")) return;
    this.active = pane;
    for (const each of this.panes) each.section.classList.toggle("active", each === pane);
    this.signal.draw();
  }

  #visit(pane) {
    this.enter(pane);
    pane.section.scrollIntoView({ block: "nearest" });
    this.actions.move(() => pane.show());
  }

  #escape() {
    solved("save", "fault");
    this.signal.escape();
  }

  #lookUp(name, pane = this.active) {
    return lookUp(pane.keys, name) ?? lookUp(this.#keys, name);
  }

  /** Returns whether the key is ours. One that is held down never edits twice, and never runs ahead. */
  #press(name, repeated, pane = this.active) {
    const command = this.#lookUp(name, pane), others = this.panes.filter((each) => lookUp(each.keys, name));
    if (!command && !others.length) return false;
    if (repeated && (command?.target || this.actions.busy)) return true;
    if ((this.#opening || !this.record) && !"[]?".includes(name)) hint("No recording is open yet, so that key did nothing.");
    else if (!command) hint(`${sign(name)} works in ${others.map((each) => `${each.title} (${this.panes.indexOf(each) + 1})`).join(" or ")}.`);
    else if (command.target === AT_ONCE) command.action();
    else if (command.target) this.actions.edit(pane, command.target, command.action);
    else this.actions.move(command.action);
    return true;
  }

  #turnTo(number) {
    if (number < 0 || number >= find("#records").length) return hint(`There is no recording ${number < 0 ? "before" : "after"} this one.`);
    location.hash = number;
    return this.#openAddressed();
  }

  /** What has been typed so far is first done and saved, to the recording for which it was meant. */
  #openAddressed() {
    const { actions, saves } = this;
    this.#opening++;
    find("main").inert = true;
    actions.run(() => saves.after(() => actions.run(async () => {
      try {
        if (this.#opening === 1) await this.#open();
      } finally {
        this.#opening--;
      }
      if (!this.#opening && addressedNumber() !== recordNumber) this.#openAddressed();
    })));
  }

  #keepPlace() {
    if (!this.record) return;
    const places = this.panes.map((pane) => pane.place());
    kept.set(`place ${recordNumber} ${this.record.name}`, { places, active: this.panes.indexOf(this.active) });
  }

  async #open() {
    this.#keepPlace();
    this.record = null;
    followAddress();
    solved("fault");
    hint("");
    say("Reading the recording…");
    try {
      this.record = await get("overview", {}, { slow: true });
      setKinds(this.record.kinds);
    } finally {
      say(this.record ? WELCOME : "");
      for (const part of ["main", "#verdict", "#measures", "#facts", "#saved"]) find(part).hidden = !this.record;
      await listRecords();
    }
    const { places = [], active = 0 } = kept.get(`place ${recordNumber} ${this.record.name}`) ?? {};
    this.panes.forEach((pane, index) => pane.reset(places[index]));
    showHeader(this.record);
    this.findings.update();
    await this.signal.update();
    find("main").inert = false;
    this.enter(this.panes[active]);
    scrollTo(0, 0);
    if (places.length) this.findings.scrollToChosen();
    else await this.findings.show();
    this.actions.selected(...this.panes);
    this.groups.update().catch(report);
  }

  /** Follows what another tab or program has corrected, and so also learns that the server is there. */
  async #catchUp() {
    const { record, actions } = this;
    if (this.#polling || (record && actions.busy)) return;
    this.#polling = true;
    try {
      const { revision } = await get(record ? "revision" : "records");
      if (!record || revision === record.revision || record !== this.record || actions.busy) return;
      this.saves.after(() => actions.run(async () => this.showOthers(await get("overview"))));
    } catch (error) {
      report(error);
    } finally {
      this.#polling = false;
    }
  }

  /** It waits for the corrections that were made before it, and nothing waits for it. */
  #export(kind) {
    const download = async () => {
      say("Exporting. The report of a long recording takes a while; you can go on meanwhile.");
      const response = await request("export", { kind }, { slow: true });
      const name = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
      const href = URL.createObjectURL(await response.blob());
      Object.assign(element("a"), { href, download: name }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60000);
      solved("fault");
      say(`Exported ${name}.`);
    };
    this.actions.selected(this.findings, this.groups);
    this.actions.run(() => this.saves.after(() => void download().catch((error) => {
      say("Nothing was exported.");
      problem(error.kind ?? "fault", error.status ? `Not exported: ${error.message}.` : error.message);
    })));
  }
}

new App();
