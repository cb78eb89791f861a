// The last 15 minutes of the selected SLA.
import { Chart, axis, colour, fractionAxis, fractionScale, readout } from "./chart.js";
import { clock, exactMs, exactPercent, ms, percent } from "./format.js";
import { html } from "./html.js";
import { state } from "./state.js";

const colours = 5;
const latest = (values) => values.at(-1);

/** With more datacenters than colours, only the selected one is told apart. */
function lineOf(line, index, format) {
  const isSelected = line.datacenter === state.selected.datacenter;
  const isCrowded = state.history.lines.length > colours;
  const stroke = colour(!isCrowded ? `line-${index}` : isSelected ? "line-0" : "faint");
  return {
    label: line.datacenter, stroke, width: isSelected ? 2.25 : 1.25, points: { show: false }, value: readout(format, latest),
    fill: isSelected ? `${stroke}18` : undefined, class: isCrowded && !isSelected ? "unlisted" : undefined,
  };
}

function overTime(series, y, yAxis) {
  const leastSpanMs = 60_000;
  const labels = (_, times, __, ___, stepMs) => times.map((time) => clock(time).slice(0, stepMs < 60_000 ? 8 : 5));
  return {
    ms: 1,
    series: [{ label: "At", value: readout(clock, latest) }, ...series],
    scales: { x: { range: (_, first, last) => [Math.min(first, last - leastSpanMs), last] }, y },
    axes: [axis({ size: 28, space: 90, grid: { show: false }, values: labels }), yAxis],
  };
}

function Card({ id, title, note, ...chart }) {
  const { sla, lines } = state.history;
  const shape = [sla.name, sla.promise, state.selected.datacenter, lines.map((line) => line.datacenter)];
  return html`<section class="card" id=${id}>
    <div class="heading"><h2>${title} <bdi class="subject">${sla.name}</bdi></h2><span class="note">${note}</span></div>
    <${Chart} height=${170} shape=${shape} label="${title} over the last 15 minutes" ...${chart} />
  </section>`;
}

export function Histories() {
  const { sla, lines, target, unix_ms: times } = state.history;
  const { promise } = sla;
  const holds = () => overTime(
    lines.map((line, i) => lineOf(line, i, ms)),
    { range: (_, __, most) => [0, Math.max(1.15 * most, 1)] },
    axis({ size: 56, space: 36, values: (_, values) => values.map(ms) }),
  );
  const misses = () => overTime(
    [
      ...lines.map((line, i) => lineOf(line, i, percent)),
      { label: "target", stroke: colour("bad"), dash: [6, 5], width: 1.25, points: { show: false }, value: readout(exactPercent, latest) },
    ],
    fractionScale(promise.target, (most) => Math.min(2 * Math.max(most, promise.target), 1)),
    fractionAxis(promise.target),
  );
  const holdCard = (id, title, field) =>
    html`<${Card} key=${id} id=${id} title=${title} note="last 15 minutes" options=${holds} data=${[times, ...lines.map((line) => line[field] ?? [])]} />`;
  return html`${promise.hold_on !== "writes" && holdCard("holds", promise.hold_on ? "Read hold" : "Hold", "hold_ms")}
    ${promise.hold_on && holdCard("write-holds", "Write hold", "write_hold_ms")}
    <${Card} id="misses" title=${promise.bounds === "late" ? "Late reads" : "Stale reads"} note="over a window of ${exactMs(promise.window_ms)}"
      options=${misses} data=${[times, ...lines.map((line) => line.missed), target]} />`;
}
