// What the page knows, how it is kept current, and what the visitor can do to it.
import { call, dropToken, hasToken, poll, setToken, storage } from "./api.js";

const preferences = storage("localStorage");
const systemDark = matchMedia("(prefers-color-scheme: dark)");

export const state = {
  overview: null,
  heardAt: 0,
  /** Why the daemon gives no overview, or null. */
  lost: null,
  /** Set while a token is wanted, with what was wrong with the last one. */
  signIn: null,
  query: { find: "", state: "", page: 0 },
  selected: selectionInAddress(),
  history: null,
  tradeoff: null,
  tradeoffProblem: null,
  otherTarget: "",
  links: null,
  linksProblem: null,
  theme: theme(),
};

let changed = () => {};

function update(changes) {
  Object.assign(state, changes);
  changed();
}

function theme() {
  return preferences.getItem("geopcap-theme") ?? (systemDark.matches ? "dark" : "light");
}

function selectionInAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  return fields.has("sla") ? { sla: fields.get("sla"), datacenter: fields.get("datacenter") ?? "" } : null;
}

/** The datacenter in trouble or, failing that, the one that pays most. */
function mostTelling(sla) {
  const troubled = sla.datacenters.filter((dc) => dc.state === sla.state);
  return troubled.toSorted((a, b) => b.hold_ms - a.hold_ms || (b.write_hold_ms ?? 0) - (a.write_hold_ms ?? 0))[0]?.name ?? "";
}

function show(selected) {
  const history = selected?.sla === state.selected?.sla ? state.history : null;
  update({ selected, history, tradeoff: null, tradeoffProblem: null });
  refreshHistory();
  refreshTradeoff();
}

const refreshOverview = poll(async (isCurrent) => {
  if (state.signIn) return;
  const overview = await call("overview", state.query).catch((error) => error);
  if (!isCurrent()) return;
  if (overview.status === 401) {
    const problem = hasToken() ? overview.message : "";
    dropToken();
    update({ signIn: { problem }, overview: null, history: null, tradeoff: null, lost: null });
  } else if (overview instanceof Error) {
    update({ lost: overview.status ? overview.message : "it has stopped, or the network to it is down" });
  } else {
    update({ overview, heardAt: Date.now(), lost: null });
    const first = overview.slas[0];
    if (!state.selected && first) show({ sla: first.name, datacenter: mostTelling(first) });
  }
});

const canAsk = () => state.overview && !state.lost;

const refreshHistory = poll(async (isCurrent) => {
  if (!canAsk() || !state.selected) return;
  const history = await call("history", { sla: state.selected.sla }).catch((error) => error);
  if (!isCurrent()) return;
  if (history.status === 404) return show(null);
  if (history instanceof Error) return; // The overview reports a lost daemon.
  update({ history });
  const { sla } = history;
  if (sla.datacenters.length > 0 && !sla.datacenters.some((dc) => dc.name === state.selected.datacenter)) {
    show({ sla: sla.name, datacenter: mostTelling(sla) });
  }
});

/** The visitor's own target as a fraction, or nothing if it is not one. */
export function otherTarget() {
  const fraction = Number((Number(state.otherTarget.replace("%", "").replace(",", ".")) / 100).toPrecision(6));
  return fraction > 0 && fraction < 1 ? fraction : "";
}

const refreshTradeoff = poll(async (isCurrent) => {
  if (!canAsk() || !state.selected) return;
  const tradeoff = await call("tradeoff", { ...state.selected, target: otherTarget() }).catch((error) => error);
  if (!isCurrent()) return;
  if (!(tradeoff instanceof Error)) update({ tradeoff, tradeoffProblem: null });
  else if (tradeoff.status) update({ tradeoff: null, tradeoffProblem: tradeoff.message });
});

const refreshLinks = poll(async (isCurrent) => {
  if (!canAsk() || !state.overview.controls) return;
  const links = await call("links").catch(() => state.links);
  if (isCurrent()) update({ links });
});

export const actions = {
  select(sla, datacenter) {
    history.replaceState(null, "", `#${new URLSearchParams({ sla, datacenter })}`);
    show({ sla, datacenter });
  },
  search(changes) {
    update({ query: { ...state.query, page: 0, ...changes } });
    refreshOverview();
  },
  tryTarget(text) {
    update({ otherTarget: text });
    refreshTradeoff();
  },
  async changeLink({ a, b }, action) {
    const linksProblem = await call("links", { a, b, action }, "POST").then(() => null, (error) => error.message);
    update({ linksProblem });
    refreshLinks();
  },
  signIn(token) {
    // Anything else could not even be sent as a header.
    if (!/^[\w-]+\.[\w-]+\.[\w-]+$/.test(token)) return update({ signIn: { problem: "that is not a token: paste the whole content of the .token file" } });
    setToken(token);
    update({ signIn: null });
    refreshOverview();
  },
  signOut() {
    dropToken();
    location.reload();
  },
  toggleTheme() {
    preferences.setItem("geopcap-theme", state.theme === "dark" ? "light" : "dark");
    update({ theme: theme() });
  },
};

export function start(onChange) {
  changed = onChange;
  systemDark.addEventListener("change", () => update({ theme: theme() }));
  addEventListener("hashchange", () => selectionInAddress() && show(selectionInAddress()));
  changed();
  for (const refresh of [refreshOverview, refreshHistory, refreshTradeoff, refreshLinks]) refresh();
}
