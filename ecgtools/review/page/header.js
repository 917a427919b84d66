// What the page says of the whole recording, and the list of the others.

import { element, find } from "./dom.js";
import { LABEL_KEYS } from "./keys.js";
import { get, recordNumber } from "./server.js";
import { counted } from "./words.js";

const PRIORITY_WORDS = { critical: "Critical priority", high: "High priority", low: "Low priority", none: "No priority" };

const entryText = ({ name, priority, reviewed }) => {
  const state = [priority, reviewed && "reviewed"].filter(Boolean).join(", ");
  return `${reviewed ? "✓ " : ""}${name}${state ? ` (${state})` : ""}`;
};

export async function listRecords() {
  const { records } = await get("records"), select = find("#records");
  select.replaceChildren(...records.map((each) => element("option", "", entryText(each))));
  select.selectedIndex = recordNumber;
  select.hidden = records.length < 2;
  find("#name").hidden = !select.hidden;
}

export function showHeader(record) {
  document.title = `ECG review: ${record.name}`;
  Object.assign(find("#name"), { textContent: record.name, title: record.name });
  const entry = find("#records").options[recordNumber];
  if (entry) entry.text = entryText({ ...record, reviewed: record.edits > 0 });
  find("#facts").textContent = [...record.facts, ...(record.cut_short ? ["cut short"] : [])].join(" · ");
  find("#verdict").className = `verdict ${record.priority}`;
  find("#verdict strong").textContent = PRIORITY_WORDS[record.priority];
  find("#verdict span").textContent = record.verdict;
  const scope = [record.rhythm && `Rhythm: ${record.rhythm}.`, record.scope].filter(Boolean).join(" ");
  Object.assign(find("#scope"), { textContent: scope, title: scope });
  find("#measures").replaceChildren(...record.measures.map(([name, value, remark]) => (
    element("div", "", element("dt", "", name), element("dd", "", element("b", "", value), " ", element("small", "", remark)))
  )));
  for (const way of ["undo", "redo"]) Object.assign(find(`#${way}`), { disabled: !record[way], title: record[way]?.text ?? "" });
  const saved = `${record.edits ? `${counted(record.edits, "correction")} in` : "Corrections go to"} ${record.file}`;
  Object.assign(find("#saved"), { textContent: `For research; no diagnosis · ${saved}`, title: saved });
  find("#disclaimer").textContent = `${scope} ${record.disclaimer}`;

  const labels = LABEL_KEYS.map((key) => key.toUpperCase());
  find("#legend").replaceChildren(...labels.map((label) => element("span", "", element("b", "", label), ` ${record.beat_names[label].toLowerCase()}`)));
  for (const button of document.querySelectorAll(".labels button")) button.title = `Label as ${record.beat_names[button.textContent].toLowerCase()}`;
}
