// Requests about the recording that is open.

export class Refusal extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

export const CONFLICT = 409, UNREACHABLE = 0;

/** The number of the open recording. */
export let recordNumber = 0;

/** The address keeps the number across a reload. Until this is called, requests concern the one before. */
export function followAddress() {
  recordNumber = Number(/^#(\d+)$/.exec(location.hash)?.[1] ?? 0);
}

export async function request(name, query = {}, options = {}) {
  let response;
  try {
    response = await fetch(`${name}?${new URLSearchParams({ record: recordNumber, ...query })}`, options);
  } catch {
    throw new Refusal("ecg-review has stopped. Every correction that was shown as saved is safe. Start it again to go on.", UNREACHABLE);
  }
  if (!response.ok) throw new Refusal((await response.json()).error, response.status);
  return response;
}

export const get = async (name, query) => (await request(name, query)).json();

export async function post(name, body) {
  const headers = { "Content-Type": "application/json" };
  // With keepalive, a correction arrives even if the tab is closed straight after the key.
  return (await request(name, {}, { method: "POST", headers, body: JSON.stringify(body), keepalive: true })).json();
}
