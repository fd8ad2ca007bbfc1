// The API key: asked for when the service wants one, and kept for this tab only.

import { h } from "./dom.js";
import { recall, remember } from "./session.js";

const forget = document.getElementById("forget-key");
forget.hidden = !apiKey();
forget.addEventListener("click", () => {
  sessionStorage.clear(); // the draft too, as it holds a network
  location.replace(location.pathname);
});

export function apiKey() {
  return recall("key");
}

let asking = null;

/** Resolves to whether a key was given. Requests that are refused together share one dialog. */
export function askForKey() {
  asking ??= new Promise((resolve) => {
    const refused = apiKey();
    const input = h("input", { type: "password", required: true, autocomplete: "off", pattern: "\\s*[!-~]+\\s*" });
    const onclose = () => {
      const given = dialog.returnValue === "use";
      remember("key", given ? input.value.trim() : null);
      forget.hidden = !given;
      dialog.remove();
      asking = null;
      resolve(given || Boolean(refused)); // without the refused key, a service that has none may answer
    };
    const form = h(
      "form.stack",
      { method: "dialog" },
      h("h2", "API key"),
      refused
        ? h("p.fault", "That key is unknown or revoked.")
        : h("p.muted", "This service needs a key. Its operator can create one for you."),
      h("label.field", "Key", input),
      h(
        "div.row",
        h("button.primary", { value: "use" }, "Continue"),
        h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
      ),
    );
    const dialog = h("dialog", { "aria-label": "API key", onclose }, form);
    document.body.append(dialog);
    dialog.showModal();
  });
  return asking;
}
