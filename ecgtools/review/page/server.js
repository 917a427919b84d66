// Requests about the recording that is open.

import { problem, solved } from "./notices.js";

export const CONFLICT = 409;
const FORBIDDEN = 403, PATIENCE_MS = 5000;
const SAFE = "Every correction that was shown as saved is safe.";

export class Refusal extends Error {
  /** With no `status`, the server could not be reached. */
  constructor(message, status = null) {
    super(message);
    Object.assign(this, { status, kind: status ? "fault" : "link" });
  }
}

/** The number of the open recording. */
export let recordNumber = 0;

export const addressedNumber = () => Number(/^#(\d+)$/.exec(location.hash)?.[1] ?? 0);

/** The address keeps the number across a reload. Until this is called, requests concern the one before. */
export function followAddress() {
  recordNumber = addressedNumber();
}

const overdue = new Set();

/** One that is `slow` may take as long as an analysis. Any other is told of if it is late, but never given up. */
export async function request(name, query = {}, { slow = false, ...options } = {}) {
  const timer = slow ? null : setTimeout(() => {
    overdue.add(timer);
    problem("late", `ecg-review is not answering. If it is not just busy, look at its terminal. ${SAFE}`);
  }, PATIENCE_MS);
  let response;
  try {
    response = await fetch(`${name}?${new URLSearchParams({ record: recordNumber, ...query })}`, options);
  } catch {
    throw new Refusal(`ecg-review has stopped. Start it again, and open the address that it prints. ${SAFE}`);
  } finally {
    clearTimeout(timer);
    if (overdue.delete(timer) && !overdue.size) solved("late");
  }
  if (response.status === FORBIDDEN) throw new Refusal(`ecg-review has been started again. Open the new address that it printed. ${SAFE}`);
  solved("link");
  if (!response.ok) throw new Refusal((await response.json()).error, response.status);
  return response;
}

export const get = async (name, query, options) => (await request(name, query, options)).json();

export async function post(name, body) {
  const headers = { "Content-Type": "application/json" };
  // With keepalive, a correction arrives even if the tab is closed straight after the key.
  return (await request(name, {}, { method: "POST", headers, body: JSON.stringify(body), keepalive: true })).json();
}
