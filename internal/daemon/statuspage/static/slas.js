// The list of SLAs, each with its state in every datacenter.
import { count, list, ms, number, percent, promise } from "./format.js";
import { html } from "./html.js";
import { actions, state } from "./state.js";
import { total, worstFirst } from "./summary.js";

const mostCauses = 3;

function Badge({ name }) {
  return html`<span class="badge" data-state=${name}><span class="mark" aria-hidden="true" />${name}</span>`;
}

const isSelected = (sla, dc) => state.selected?.sla === sla.name && state.selected.datacenter === dc.name;

/** Returns the holds that matter under an SLA, and what to call them. */
function holdsOf({ hold_on: side }, { hold_ms: read, write_hold_ms: write = 0 }) {
  if (!side) return ["hold", ms(read)];
  if (side === "writes" || (read === 0 && write > 0)) return ["write hold", ms(write)];
  return write === 0 ? ["read hold", ms(read)] : ["read / write hold", `${number(read)} / ${ms(write)}`];
}

// Radio buttons make the whole list one stop for Tab, and the arrow keys move within it.
function Standing({ sla, dc }) {
  const [caption, holds] = holdsOf(sla.promise, dc);
  return html`<label class="standing" data-state=${dc.state} title=${dc.cause}>
    <input type="radio" name="standing" checked=${isSelected(sla, dc)} onChange=${() => actions.select(sla.name, dc.name)} />
    <span class="unseen">${sla.name} in </span>
    <bdi class="name">${dc.name}</bdi>
    <span class="hold"><span class="unseen">${caption} </span>${holds}</span>
    <span class="word"><span class="mark" aria-hidden="true" />${dc.state}</span>
    <span class="caption" aria-hidden="true">${dc.model_only ? `${caption}, by model` : caption}</span>
  </label>`;
}

/** Says each cause once. The selected datacenter's comes first, so that every one can be had. */
function Causes({ sla }) {
  const rank = (dc) => (isSelected(sla, dc) ? -1 : worstFirst.indexOf(dc.state));
  const groups = [...Map.groupBy(sla.datacenters.filter((dc) => dc.cause).toSorted((a, b) => rank(a) - rank(b)), (dc) => dc.cause)];
  const bypassed = sla.datacenters.filter((dc) => !dc.enforced && !["paused", "unknown"].includes(dc.state));
  const unenforced = [...Map.groupBy(bypassed, (dc) => dc.not_enforced ?? "no covered read has passed a proxy in the last minute")];
  const late = sla.datacenters.filter((dc) => dc.mostly_late).map((dc) => dc.name);
  const probed = sla.datacenters.filter((dc) => dc.fallback).toSorted((a, b) => rank(a) - rank(b));
  const raised = sla.datacenters.filter((dc) => dc.level).map((dc) => `${dc.name} to ${dc.level}`);
  const repairing = sla.datacenters.filter((dc) => dc.repair).map((dc) => `${percent(dc.repair)} in ${dc.name}`);
  return html`<ul class="causes">
    ${groups.slice(0, mostCauses).map(([cause, dcs]) => html`<li data-state=${dcs[0].state}>
      <b>${list(dcs.map((dc) => dc.name))}:</b> ${cause}.${dcs[0].nearest && ` The nearest SLA that can be met: ${promise(dcs[0].nearest)}.`}
    </li>`)}
    ${groups.length > mostCauses && html`<li>Select another datacenter for its cause.</li>`}
    ${unenforced.slice(0, mostCauses).map(([why, dcs]) => html`<li><b>Not enforced in ${list(dcs.map((dc) => dc.name))}:</b> ${why}.</li>`)}
    ${late.length > 0 && html`<li data-state="converging">
      <b>Most reads are late in ${list(late)}:</b> the hold takes them past the deadline. Raise that, or let writes wait instead.
    </li>`}
    ${probed.length > 0 && html`<li><b>Probes stand in for traffic in ${list(probed.map((dc) => dc.name))}.</b> In ${probed[0].name}: ${probed[0].fallback}.</li>`}
    ${raised.length > 0 && html`<li><b>Reads are raised</b> in ${list(raised)}.</li>`}
    ${repairing.length > 0 && html`<li><b>Reads repair their rows:</b> ${list(repairing)}.</li>`}
    ${sla.datacenters.length === 0 && html`<li>Nothing is known here of any datacenter that it covers.</li>`}
  </ul>`;
}

function SLA({ sla }) {
  return html`<li class="sla">
    <h3><bdi>${sla.name}</bdi><${Badge} name=${sla.state} /></h3>
    <p class="note">${promise(sla.promise)}</p>
    <div class="standings">${sla.datacenters.map((dc) => html`<${Standing} key=${dc.name} sla=${sla} dc=${dc} />`)}</div>
    <${Causes} sla=${sla} />
  </li>`;
}

function Search() {
  const { overview, query } = state;
  return html`<div class="search">
    <input id="find" type="search" placeholder="Name or table" aria-label="Find an SLA by name or table" maxlength="128"
      value=${query.find} onInput=${(event) => actions.search({ find: event.target.value })} />
    ${worstFirst.filter((name) => overview.states[name] || name === query.state).map((name) => html`<button key=${name} data-state=${name}
      aria-pressed=${name === query.state} onClick=${() => actions.search({ state: name === query.state ? "" : name })}>
      <span class="mark" aria-hidden="true" />${(overview.states[name] ?? 0).toLocaleString("en")} ${name}
    </button>`)}
  </div>`;
}

function Pager() {
  const { page, pages, matches } = state.overview;
  const turn = (id, label, to) => html`<button id=${id} aria-disabled=${to < 0 || to >= pages} onClick=${() => to >= 0 && actions.search({ page: to })}>${label}</button>`;
  return html`<nav class="pager" aria-label="Pages of SLAs">
    <span class="note">${count(matches, "SLA")}, trouble first · page ${page + 1} of ${pages}</span>
    ${turn("previous", "Previous", page - 1)}${turn("next", "Next", page + 1)}
  </nav>`;
}

function NoSLAs() {
  if (!state.overview.leader) return html`<p class="empty">None is known here.</p>`;
  return html`<div class="empty" id="no-slas">
    <p>Nothing is held. Lag and link are measured all the same. To promise something:</p>
    <pre>geopcap sla set carts --stale 1% --hold-on writes</pre>
  </div>`;
}

export function SLAs() {
  const { overview, query } = state;
  const all = total(overview);
  return html`<section class="card" id="slas">
    <div class="heading"><h2>SLAs</h2>${(all > overview.slas.length || query.find || query.state) && html`<${Search} />`}</div>
    ${all === 0 ? html`<${NoSLAs} />` : overview.matches === 0 && html`<p class="empty">No SLA matches.</p>`}
    <ul>${overview.slas.map((sla) => html`<${SLA} key=${sla.name} sla=${sla} />`)}</ul>
    ${overview.pages > 1 && html`<${Pager} />`}
  </section>`;
}
