// The caller's studies, with their answers, to search, open, compare or delete.

import { get, remove, studyPath } from "../api.js";
import { fill, h } from "../dom.js";
import { count, moment, studyName } from "../format.js";
import { kindOf } from "../kinds.js";
import { action, toast } from "../widgets/notice.js";

const SEARCH_AFTER_MS = 250;

export async function studiesView({ show, signal }) {
  const chosen = new Map(); // rows by job id
  const body = h("tbody");
  let [cursor, wanted, timer, answers] = [null, "", 0, Promise.resolve()];

  // An answer is fetched when its row comes into view, and one at a time.
  const sighted = new IntersectionObserver((entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      sighted.unobserve(target);
      answers = answers.then(() => target.isConnected && tell(target));
    }
  });
  signal.addEventListener("abort", () => {
    sighted.disconnect();
    clearTimeout(timer);
  });

  async function tell(line) {
    try {
      line.textContent = (await get(studyPath(line.dataset.id, "/answer"), signal)).headline;
    } catch (error) {
      line.textContent = error.message;
    }
  }

  function updateButtons() {
    compare.disabled = chosen.size < 2;
    discard.disabled = !chosen.size;
  }

  function row(job) {
    function onchange({ target }) {
      if (target.checked) chosen.set(job.id, element);
      else chosen.delete(job.id);
      updateButtons();
    }
    const result = h("p", { "data-id": job.id }, job.error?.detail ?? (job.status === "succeeded" && "…"));
    if (job.status === "succeeded") sighted.observe(result);
    const element = h(
      "tr",
      h("td.tick", h("input", { type: "checkbox", "aria-label": `Select ${studyName(job)}`, onchange })),
      h(
        "td.prose",
        h("a", { href: `#/studies/${job.id}` }, studyName(job)),
        job.reference && h("p.muted", job.reference),
        result,
      ),
      h("td", h(`span.badge.${job.status}`, job.status)),
      h("td", kindOf(job).title),
      h("td", moment(job.created_at)),
    );
    return element;
  }

  async function loadPage(from = cursor) {
    const search = wanted;
    const query = new URLSearchParams({ ...(from && { cursor: from }), ...(search && { search }) });
    const page = await get(`v1/studies?${query}`, signal);
    if (search !== wanted) return;
    if (!from) {
      fill(body);
      chosen.clear(); // so that nothing out of sight is deleted
      updateButtons();
    }
    none.hidden = !search || page.studies.length > 0;
    body.append(...page.studies.map(row));
    cursor = page.next_cursor;
    more.hidden = !cursor;
  }

  async function deleteChosen() {
    if (!confirm(`Delete ${count(chosen.size, "study", "studies")} with the results? This cannot be undone.`)) return;
    for (const [id, element] of chosen) {
      await remove(studyPath(id));
      chosen.delete(id);
      element.remove();
      updateButtons();
    }
  }

  function oninput({ target }) {
    wanted = target.value.trim();
    clearTimeout(timer);
    timer = setTimeout(() => loadPage(null).catch(toast), SEARCH_AFTER_MS);
  }

  const label = "Search by name or reference";
  const find = h("input", { type: "search", maxlength: 255, placeholder: label, "aria-label": label, oninput });
  const none = h("p.muted", { hidden: true }, "No study has this in its name or reference.");
  const compare = action("Compare", () => (location.hash = `#/compare/${[...chosen.keys()]}`), "button.primary");
  const discard = action("Delete", deleteChosen);
  const more = action("Show older studies", loadPage);
  await loadPage();

  const headings = [h("span.unseen", "Select"), "Name and result", "Status", "Kind", "Submitted"];
  const card = h(
    "div.card.stack",
    find,
    none,
    h(
      "div.scroll",
      h(
        "table",
        h(
          "thead",
          h(
            "tr",
            headings.map((text) => h("th", text)),
          ),
        ),
        body,
      ),
    ),
  );
  if (!body.rows.length) fill(card, h("p", "There are no studies yet. ", h("a", { href: "#/" }, "Start one.")));
  const title = h("div.grow", h("h1", "Studies"), h("p.muted", "Select two or more to compare them side by side."));
  show("Studies", h("header.row", title, discard, compare), card, h("p", more));
}
