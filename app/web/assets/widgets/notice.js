// Warnings and errors, and buttons that report their own failure.

import { ApiError } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";

const MOST_LISTED = 50;

/** A message for programs as people read it: without the asides that name fields, or any backticks. */
export const unquoted = (text) => text.replace(/ \(`[^`]+`(, `[^`]+`)*\)/g, "").replace(/`([\w.=[\]]+)`/g, "“$1”");

export function listed(items) {
  const rest = items.length - MOST_LISTED;
  return h(
    "ul",
    items.slice(0, MOST_LISTED).map((item) => h("li", item)),
    rest > 0 && h("li", `and ${rest} more`),
  );
}

export function warnings(texts, open = true) {
  if (!texts.length) return null;
  return h("details.notice.caution", { open }, h("summary", count(texts.length, "warning")), listed(texts));
}

export function problem(error, title) {
  if (!(error instanceof ApiError)) console.error(error);
  const faults = (error.faults ?? []).map((fault) => [
    unquoted(fault.detail),
    fault.pointer && [" ", h("code", fault.pointer)],
  ]);
  return h(
    "div.notice.bad",
    { role: "alert" },
    h("strong", title),
    faults.length ? listed(faults) : h("p", unquoted(error.message)),
  );
}

export function toast(error) {
  if (error.name === "AbortError") return;
  const note = problem(error, "That did not work");
  note.append(h("button", { onclick: () => note.remove() }, "Close"));
  document.getElementById("toasts").replaceChildren(note);
  addEventListener("hashchange", () => note.remove(), { once: true });
}

/** A button that is busy while its work runs. It stays focusable, and ignores a second click. */
export function action(label, work, selector = "button", attributes = {}) {
  async function onclick() {
    if (button.ariaBusy) return;
    button.ariaBusy = "true";
    try {
      await work();
    } catch (error) {
      toast(error);
    } finally {
      button.ariaBusy = null;
    }
  }
  const button = h(selector, { type: "button", onclick, ...attributes }, label);
  return button;
}
