// How numbers and promises are put in words.

/** Keeps about three digits: the measurements have no more. */
export function number(value) {
  return Math.abs(value) >= 100 ? value.toFixed(0) : String(Number(value.toFixed(Math.abs(value) >= 1 ? 1 : 2)));
}

export const ms = (value) => `${number(value)}\u00a0ms`;

export function percent(fraction) {
  const value = 100 * fraction;
  // Rounding must not make all of the reads out of nearly all.
  return `${Number(value.toPrecision(value >= 99 ? 4 : value >= 10 ? 3 : 2))}%`;
}

/** Writes a figure that an operator chose, as it was chosen. */
export const exactPercent = (fraction) => `${Number((100 * fraction).toPrecision(6))}%`;
export const exactMs = (value) => (value >= 1000 ? `${value / 1000}\u00a0s` : `${value}\u00a0ms`);

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export function list(names, most = 3) {
  const rest = names.length - most;
  return names.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

export function promise(p) {
  const unbroken = (text) => text.replaceAll(" ", "\u00a0");
  const parts = [
    unbroken(`at most ${exactPercent(p.target)} ${p.bounds}`),
    unbroken(p.hold_on && p.fresh_within_ms === 0 ? "once a write returns" : `fresh within ${exactMs(p.fresh_within_ms)}`),
    p.deadline_ms > 0 && unbroken(`deadline ${exactMs(p.deadline_ms)}`),
    p.hold_on && unbroken(p.hold_on === "writes" ? "writes wait" : "the cheapest side waits"),
    p.tables ? list(p.tables, 2) : "all tables",
  ];
  return parts.filter(Boolean).concat(p.datacenters ? [`in ${list(p.datacenters)}`] : []).join(" · ");
}

export const clock = (unixMs) => new Date(unixMs).toLocaleTimeString("en-GB");
