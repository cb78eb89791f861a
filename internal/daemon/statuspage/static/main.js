// The page's frame.
import { hasToken } from "./api.js";
import { clock } from "./format.js";
import { Histories } from "./history.js";
import { html } from "./html.js";
import { Links } from "./links.js";
import { Matrix } from "./matrix.js";
import { SignIn } from "./signin.js";
import { SLAs } from "./slas.js";
import { actions, start, state } from "./state.js";
import { Summary, headline } from "./summary.js";
import { Tradeoff } from "./tradeoff.js";
import { render } from "./vendor/preact.module.js";

function Header() {
  const { overview, lost, theme } = state;
  const pace = overview?.interval_ms > 1000 ? `Live, every ${overview.interval_ms / 1000} s` : "Live";
  return html`<header>
    <span class="brand"><img src="page/static/icon.svg" alt="" width="26" height="26" />GeoPCAP</span>
    ${overview && html`<span class="pulse" data-state=${lost ? "violated" : "met"}>${lost ? "No contact" : pace}</span>`}
    ${overview && html`<span class="server">served by <bdi>${overview.server}</bdi></span>`}
    <span class="tools">
      ${overview && hasToken() && html`<button id="sign-out" onClick=${actions.signOut}>Sign out</button>`}
      <button id="theme" onClick=${actions.toggleTheme}>${theme === "dark" ? "Light" : "Dark"} theme</button>
    </span>
  </header>`;
}

function Lost() {
  const { overview, lost, heardAt } = state;
  return html`<div id="lost" class="notice" role="alert" data-state="violated">
    <strong>No contact with <bdi>${overview?.server ?? "the server"}</bdi>:</strong> ${lost}.
    ${overview ? ` What follows is from ${clock(heardAt)}.` : ""} Reads do not depend on this page, which keeps trying.
  </div>`;
}

function Dashboard() {
  const { overview, history, lost } = state;
  // A large matrix goes last, or it would part the list from its charts.
  const isWide = new Set(overview.paths?.map((path) => path.from)).size > 5;
  return html`<div class="dashboard ${lost ? "outdated" : ""}">
    <${Summary} />
    <div class="row ${isWide ? "" : "split"}">
      <div class="column"><${SLAs} />${overview.controls && html`<${Links} />`}</div>
      ${!isWide && html`<${Matrix} />`}
    </div>
    ${history && html`<div class="row halves"><${Histories} /></div><${Tradeoff} />`}
    ${isWide && html`<${Matrix} />`}
  </div>`;
}

start(() => {
  const { overview, lost, signIn, theme } = state;
  document.documentElement.dataset.theme = theme;
  document.title = `${lost ? "No contact · " : overview ? `${headline(overview).text} · ` : ""}GeoPCAP`;
  render(
    html`<${Header} />
      <main>${lost && html`<${Lost} />`}${signIn && html`<${SignIn} />`}${overview && html`<${Dashboard} />`}</main>`,
    document.getElementById("page"),
  );
});
