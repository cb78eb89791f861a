// Calls to the daemon. A token lives in this tab alone and goes out only as a header, so no other site can spend it.
const tokenKey = "geopcap-token";
const timeoutMs = 8000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** Stands in for the browser's storage where its settings forbid that. */
export function storage(name) {
  try {
    return window[name];
  } catch {
    const values = new Map();
    return { getItem: (key) => values.get(key) ?? null, setItem: (key, value) => values.set(key, value), removeItem: (key) => values.delete(key) };
  }
}

const session = storage("sessionStorage");

export const hasToken = () => session.getItem(tokenKey) !== null;
export const setToken = (token) => session.setItem(tokenKey, token);
export const dropToken = () => session.removeItem(tokenKey);

/** Rejects with a Refusal if there was an answer, and with another error if there was none. */
export async function call(route, query = {}, method = "GET") {
  const response = await fetch(`page/${route}?${new URLSearchParams(query)}`, {
    method,
    headers: hasToken() ? { Authorization: `Bearer ${session.getItem(tokenKey)}` } : {},
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (!response.ok) {
    const body = await response.json().catch(() => ({}));
    throw new Refusal(response.status, body.message ?? `HTTP status ${response.status}`);
  }
  return response.json();
}

/**
 * Runs a task every second while the tab is in view, one at a time. The function that it returns
 * runs the task at once; the task can ask whether that has made its own answer out of date.
 */
export function poll(task) {
  let timer;
  let round = 0;
  async function run() {
    clearTimeout(timer);
    const mine = ++round;
    const isCurrent = () => mine === round;
    try {
      if (!document.hidden) await task(isCurrent);
    } finally {
      if (isCurrent()) timer = setTimeout(run, 1000);
    }
  }
  document.addEventListener("visibilitychange", run);
  return run;
}
