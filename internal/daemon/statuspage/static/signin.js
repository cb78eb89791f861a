// What a secured port shows to a browser that has neither a certificate nor a token.
import { html } from "./html.js";
import { actions, state } from "./state.js";

export function SignIn() {
  function submit(event) {
    event.preventDefault();
    const token = event.target.elements.token.value.trim();
    // The field hides its text, so the next paste would be added to it unseen.
    event.target.reset();
    actions.signIn(token);
  }
  const { problem } = state.signIn;
  return html`<form id="sign-in" class="card" onSubmit=${submit}>
    <h1>Sign in</h1>
    <p>This federation is secured. Where its CA is kept, make a token, and paste the content of the file that it writes.</p>
    <pre>geopcap tls token --reader NAME</pre>
    <label for="token">Token</label>
    <input id="token" type="password" autocomplete="off" required autofocus aria-describedby="token-note" />
    ${problem && html`<p class="notice" role="alert" data-state="violated">Not signed in: ${problem}.</p>`}
    <button class="primary">Sign in</button>
    <p id="token-note" class="note">It is kept until you sign out or close this tab.</p>
  </form>`;
}
