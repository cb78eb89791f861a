// Lag and link between every two datacenters.
import { ms, number } from "./format.js";
import { html } from "./html.js";
import { state } from "./state.js";

// Finer than a tenth, a lag is noise around zero.
const quantile = (value, format) => (value === null ? "never" : format(Math.round(10 * value) / 10));

function Cell({ path, longest, isDense }) {
  const link = path?.link && html`<span>link ${path.link.median_ms === null ? "lost" : number(path.link.median_ms)}</span>`;
  if (!path?.lag) {
    const isCut = path?.condition === "unreachable";
    return html`<td data-state=${isCut ? "infeasible" : "unknown"}><b>${isCut ? "cut" : "silent"}</b>${link}</td>`;
  }
  const { median_ms: median, p99_ms: p99 } = path.lag;
  return html`<td style=${{ "--heat": Math.max(median ?? longest, 0) / longest }} title=${`${path.from} to ${path.to}`}>
    <b>${quantile(median, isDense ? number : ms)}</b><span>p99 ${quantile(p99, number)}</span>${link || (path.from === path.to && html`<span>local</span>`)}
  </td>`;
}

const mostTroubles = 8;

/** Says which datacenters lack another's writes, which fresh probes do not show. */
function Troubles({ paths }) {
  const all = paths.flatMap((path) => (path.troubles ?? []).map((text) => html`<p class="trouble"><b><bdi>${path.to}</bdi></b>: ${text}</p>`));
  return all.length > mostTroubles ? [...all.slice(0, mostTroubles), html`<p class="note">and ${all.length - mostTroubles} more</p>`] : all;
}

export function Matrix() {
  const paths = state.overview.paths ?? [];
  const byWriter = Map.groupBy(paths, (path) => path.from);
  const writers = [...byWriter.keys()].sort();
  const readers = [...new Set(paths.map((path) => path.to))].sort();
  const longest = Math.max(1, ...paths.map((path) => path.lag?.median_ms ?? 0));
  const isDense = readers.length > 5;
  return html`<section class="card" id="matrix">
    <div class="heading"><h2>Replication lag</h2><span class="note">median, p99 and one-way link, in ms</span></div>
    ${paths.length === 0
      ? html`<p class="empty">No agent has reported yet. Start one in each datacenter with <code>geopcap agent</code>.</p>`
      : html`<div class="scroller" tabindex="0" role="region" aria-label="Lag from each datacenter to each other">
          <table class=${isDense ? "dense" : ""}>
            <thead><tr>
              <td class="corner">read in →<br />written in ↓</td>
              ${readers.map((name) => html`<th scope="col" style=${{ width: `${99 / readers.length}%` }}><bdi>${name}</bdi></th>`)}
            </tr></thead>
            <tbody>${writers.map((from) => html`<tr key=${from}>
              <th scope="row"><bdi>${from}</bdi></th>
              ${readers.map((to) => html`<${Cell} path=${byWriter.get(from).find((path) => path.to === to)} longest=${longest} isDense=${isDense} />`)}
            </tr>`)}</tbody>
          </table>
        </div>`}
    <${Troubles} paths=${paths} />
  </section>`;
}
