// The answer to "is all well?", and whatever is wrong with the daemons themselves.
import { count, list } from "./format.js";
import { html } from "./html.js";
import { state } from "./state.js";

export const worstFirst = ["infeasible", "violated", "unknown", "converging", "paused", "met"];

export const total = (overview) => Object.values(overview.states).reduce((sum, n) => sum + n, 0);

export function headline(overview) {
  const all = total(overview);
  if (overview.paused) return { state: "paused", text: "Paused: no read is held" };
  if (!overview.leader && !overview.datacenter) return { state: "unknown", text: "No leader is in reach" };
  if (all === 0) return { state: "paused", text: "No SLA is set" };
  const worst = worstFirst.find((name) => overview.states[name]);
  const n = overview.states[worst];
  const subject = all === 1 ? "The SLA is" : n === all ? `${all === 2 ? "Both" : `All ${all.toLocaleString("en")}`} SLAs are` : `${n.toLocaleString("en")} of ${count(all, "SLA")} ${n === 1 ? "is" : "are"}`;
  if (worst === "met" && overview.mostly_late) {
    return { state: "converging", text: `${subject} met, but ${all === 1 ? "its hold makes" : `${overview.mostly_late} ${overview.mostly_late === 1 ? "makes" : "make"}`} most reads late` };
  }
  const place = overview.datacenter ? ` in ${overview.datacenter}` : worst === "met" ? " everywhere" : "";
  return { state: worst, text: `${subject} ${worst}${place}` };
}

function problems({ agents = [], federators = [], leader, datacenter, trouble }) {
  const down = (members) => members.filter((member) => !member.alive).map((member) => member.name);
  const blind = agents.filter((agent) => agent.problem);
  return [
    !leader && "No leader is heard from here. Agents keep the SLAs by themselves, and each shows its own datacenter on its own port.",
    !datacenter && trouble,
    down(agents).length > 0 && `No report from the agent of ${list(down(agents), 8)}.`,
    down(federators).length > 0 && `Federators out of reach: ${list(down(federators), 5)}.`,
    ...blind.slice(0, 3).map((agent) => `The agent of ${agent.name} cannot measure: ${agent.problem}`),
    blind.length > 3 && `Nor can those of ${list(blind.slice(3).map((agent) => agent.name), 8)}.`,
  ].filter(Boolean);
}

function Members({ label, members }) {
  return members && html`<div><dt>${label}</dt><dd>${members.filter((member) => member.alive).length} of ${members.length}</dd></div>`;
}

export function Summary() {
  const { overview, lost } = state;
  const { state: verdict, text } = headline(overview);
  const wrong = problems(overview);
  return html`<div class="summary">
      <h1 aria-live="polite" data-state=${lost ? "unknown" : verdict}><span class="mark" aria-hidden="true" />${lost ? `When last heard: ${text}` : text}</h1>
      <dl>
        ${!overview.datacenter && html`<${Members} label="Agents" members=${overview.agents} />`}
        <${Members} label="Federators" members=${overview.federators} />
        <div><dt>Leader</dt><dd id="leader"><bdi>${overview.leader || "none"}</bdi></dd></div>
      </dl>
    </div>
    ${wrong.length > 0 && html`<ul id="problems" class="notice" data-state="converging">${wrong.map((problem) => html`<li>${problem}</li>`)}</ul>`}`;
}
