// Asks for a token, on a server that has some.

import { setToken } from "./api.js";
import { h } from "./dom.js";

export function signInPage(reason, onToken) {
  function onsubmit(event) {
    event.preventDefault();
    setToken(event.target.elements.token.value.trim());
    onToken();
  }

  const field = {
    name: "token",
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "current-password",
    pattern: " *[!-~]+ *",
    title: "ASCII letters, digits and punctuation",
  };
  const view = () =>
    h(
      "form.sign-in.card",
      { onsubmit },
      h("h1", "Sign in"),
      h("p.muted", "A token with the ", h("code", "read"), " scope can look. Changes need ", h("code", "admin"), "."),
      h("label", "Token", h("input", field)),
      reason && h("p.error", { role: "alert" }, reason),
      h("button.primary", "Sign in"),
      h("p.muted.small", "It is kept in this tab until you close it."),
    );
  return { title: "Sign in", view };
}
