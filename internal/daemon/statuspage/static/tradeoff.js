// What each hold gives in the selected datacenter, and what another target would cost.
import { Chart, axis, colour, font, fractionAxis, fractionScale, readout } from "./chart.js";
import { exactMs, exactPercent, list, ms, percent } from "./format.js";
import { html } from "./html.js";
import { actions, otherTarget, state } from "./state.js";

/** Draws the operating point, on the curve that the SLA bounds. */
function markNow(plot) {
  if (!state.tradeoff || !state.history) return;
  const { ctx, bbox } = plot;
  const { now } = state.tradeoff;
  const { bounds } = state.history.sla.promise;
  const scale = uPlot.pxRatio;
  const x = plot.valToPos(now.hold_ms, "x", true);
  const y = plot.valToPos(now[bounds], "y", true);
  const isRight = x > bbox.left + 0.6 * bbox.width;
  ctx.save();
  ctx.setLineDash([]);
  Object.assign(ctx, { fillStyle: colour("text"), strokeStyle: colour("card"), lineWidth: 4 * scale, lineJoin: "round" });
  ctx.fillRect(x - scale / 2, bbox.top, scale, bbox.height);
  ctx.beginPath();
  ctx.arc(x, y, 5 * scale, 0, 2 * Math.PI);
  ctx.stroke();
  ctx.fill();
  Object.assign(ctx, { font: `600 ${font(12 * scale)}`, textAlign: isRight ? "right" : "left", textBaseline: "top" });
  const label = [`${state.overview.paused ? "on resuming" : "now"}: ${ms(now.hold_ms)}`, x + (isRight ? -8 : 8) * scale, bbox.top + 8 * scale];
  ctx.strokeText(...label);
  ctx.fillText(...label);
  ctx.restore();
}

function options({ target }) {
  const now = (field) => () => state.tradeoff?.now[field];
  const line = (label, name, value, style) => ({ label, stroke: colour(name), points: { show: false }, value, ...style });
  return {
    series: [
      { label: "Hold", value: readout(ms, now("hold_ms")) },
      line("stale", "line-0", readout(percent, now("stale")), { width: 2.25, fill: `${colour("line-0")}18` }),
      line("late", "line-2", readout(percent, now("late")), { width: 2.25, fill: `${colour("line-2")}18` }),
      line("target", "bad", readout(exactPercent, () => target), { width: 1.25, dash: [6, 5] }),
      line("envelope", "muted", readout(percent, (values) => values[0]), { width: 2, dash: [2, 4], fill: `${colour("muted")}30` }),
    ],
    scales: { x: { time: false }, y: fractionScale(target, () => 1) },
    axes: [axis({ size: 28, space: 70, grid: { show: false }, values: (_, values) => values.map(ms) }), fractionAxis(target)],
    hooks: { draw: [markNow] },
  };
}

function Offer({ offer, promise }) {
  const isLate = promise.bounds === "late";
  const isOwn = offer.target === promise.target;
  const doubt = offer.proven ? "" : isLate ? "≤\u00a0" : "≥\u00a0";
  return html`<tr class=${isOwn ? "own" : ""}>
    <th scope="row">${exactPercent(offer.target)} ${promise.bounds}${isOwn && html` <span class="tag">set</span>`}</th>
    ${offer.reachable
      ? html`<td>${doubt}${ms(offer.hold_ms)}</td>${promise.deadline_ms > 0 && html`<td>${percent(isLate ? offer.stale : offer.late)}</td>`}`
      : html`<td colspan="2" class="note">${isLate ? "not even with no hold" : `not within ${exactMs(promise.max_hold_ms)}`}</td>`}
  </tr>`;
}

function Offers({ tradeoff, promise }) {
  const isLate = promise.bounds === "late";
  const isWrong = state.otherTarget.trim() !== "" && !otherTarget();
  return html`<div class="offers">
    <h3>What another target would cost</h3>
    <table>
      <thead><tr><th scope="col">Target</th><th scope="col">${isLate ? "Longest" : "Least"} hold</th>${promise.deadline_ms > 0 && html`<th scope="col">${isLate ? "Stale" : "Late"}</th>`}</tr></thead>
      <tbody>${tradeoff.offers.map((offer) => html`<${Offer} key=${offer.target} offer=${offer} promise=${promise} />`)}</tbody>
    </table>
    <label>Try a target of <input id="target" inputmode="decimal" size="5" maxlength="12" placeholder="2" aria-invalid=${isWrong}
      value=${state.otherTarget} onInput=${(event) => actions.tryTarget(event.target.value)} /> %</label>
    ${isWrong && html`<p class="note" role="alert">Give a number above 0 and below 100.</p>`}
    <p class="note">
      The loop adds a margin.${tradeoff.offers.some((offer) => offer.reachable && !offer.proven) && ` ${isLate ? "≤" : "≥"} marks too few samples to be sure.`}
      ${tradeoff.envelope !== null && " No system can bring stale plus late under the envelope."}
      ${tradeoff.left_out && html` <b>Writes from ${list(tradeoff.left_out)} are left out: nothing is measured of them.</b>`}
    </p>
  </div>`;
}

export function Tradeoff() {
  const { tradeoff, tradeoffProblem, history, selected } = state;
  const { promise } = history.sla;
  const column = (value) => tradeoff.curve.map(value);
  return html`<section class="card" id="tradeoff">
    <div class="heading">
      <h2>Trade-off <span class="subject"><bdi>${selected.sla}</bdi>${selected.datacenter && html`, read in <bdi>${selected.datacenter}</bdi>`}</span></h2>
      <span class="note">${promise.hold_on ? "stale reads against the write hold and the read hold together" : "stale and late reads against the hold"}</span>
    </div>
    ${tradeoff?.curve.length > 0
      ? html`<div class="beside">
          <${Chart} height=${220} shape=${promise} label="Stale and late reads against the hold" options=${() => options(promise)}
            data=${[column((p) => p.hold_ms), column((p) => p.stale), column((p) => p.late), column(() => promise.target), column(() => tradeoff.envelope)]} />
          <${Offers} tradeoff=${tradeoff} promise=${promise} />
        </div>`
      : html`<p class="empty placeholder">${tradeoffProblem ? `No curve: ${tradeoffProblem}.` : tradeoff ? "No curve: nothing is measured there now." : "Loading…"}</p>`}
  </section>`;
}
