// Shows the view that the address names.

import { fill, h } from "./dom.js";
import { compareView } from "./views/compare.js";
import { editorView } from "./views/editor.js";
import { jobView } from "./views/job.js";
import { startView } from "./views/start.js";
import { studiesView } from "./views/studies.js";
import { problem } from "./widgets/notice.js";

const ROUTES = [
  [/^#\/edit$/, editorView],
  [/^#\/studies$/, studiesView],
  [/^#\/studies\/([\w-]+)$/, jobView],
  [/^#\/compare\/([\w,-]+)$/, compareView],
  [/^/, startView],
];

const main = document.querySelector("main");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const [pattern, view] = ROUTES.find(([candidate]) => candidate.test(location.hash));
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === (location.hash || "#/") ? "page" : null;
  }

  /** A view calls this with its title and content. */
  function show(title, ...content) {
    signal.throwIfAborted();
    document.title = `${title} · hostcap`;
    fill(main, content);
    main.focus({ preventScroll: true });
  }

  scrollTo(0, 0);
  fill(main, h("p.loading", { role: "status" }, "Loading…"));
  try {
    await view({ show, signal }, pattern.exec(location.hash)[1]);
  } catch (error) {
    if (signal.aborted) return;
    show("Error", problem(error, "This cannot be shown"), h("p", h("button", { onclick: route }, "Try again")));
  }
}

addEventListener("hashchange", route);
// A file dropped beside its target would replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}
route();
