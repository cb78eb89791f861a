// The demo's controls.
import { ms } from "./format.js";
import { html } from "./html.js";
import { actions, state } from "./state.js";

function Link({ link, locked }) {
  // A button that is disabled outright would drop the keyboard's focus.
  const button = (action, label, isIdle) => html`<button data-action=${action} aria-label="${label} the link between ${link.a} and ${link.b}"
    aria-disabled=${locked || isIdle} onClick=${() => !locked && !isIdle && actions.changeLink(link, action)}>${label}</button>`;
  return html`<li data-link="${link.a}-${link.b}">
    <b>${link.a} – ${link.b}</b>
    <span class="delay" aria-live="polite" data-state=${link.cut ? "infeasible" : link.slowed ? "converging" : null}>${link.cut ? "cut" : ms(link.delay_ms)}${!link.cut && link.slowed && ", slow"}</span>
    <span class="buttons">${button("slow", "Slow", link.cut || link.slowest)}${button("cut", "Cut", link.cut)}${button("heal", "Heal", !link.cut && !link.slowed)}</span>
  </li>`;
}

export function Links() {
  const { links, linksProblem } = state;
  return links && html`<section class="card" id="links">
    <div class="heading">
      <h2>Simulated links</h2>
      <span class="note">${links.locked ? "yours once the story in the terminal is over" : "change one, and watch the hold follow"}</span>
    </div>
    <ul>${links.links.map((link) => html`<${Link} link=${link} locked=${links.locked} />`)}</ul>
    ${linksProblem && html`<p class="notice" role="alert" data-state="violated">${linksProblem}</p>`}
  </section>`;
}
