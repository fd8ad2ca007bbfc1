// The caller's studies, to open, compare or delete.

import { get, remove, studyPath } from "../api.js";
import { fill, h } from "../dom.js";
import { count, moment, studyName } from "../format.js";
import { kindOf } from "../kinds.js";
import { action } from "../widgets/notice.js";

export async function studiesView({ show, signal }) {
  const chosen = new Map(); // rows by job id
  const body = h("tbody");
  let cursor = null;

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
    const element = h(
      "tr",
      h("td.tick", h("input", { type: "checkbox", "aria-label": `Select ${studyName(job)}`, onchange })),
      h(
        "td.prose",
        h("a", { href: `#/studies/${job.id}` }, studyName(job)),
        job.reference && h("p.muted", job.reference),
      ),
      h("td", h(`span.badge.${job.status}`, job.status)),
      h("td", kindOf(job).title),
      h("td", moment(job.created_at)),
    );
    return element;
  }

  async function loadPage() {
    const page = await get(`v1/studies${cursor ? `?${new URLSearchParams({ cursor })}` : ""}`, signal);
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

  const compare = action("Compare", () => (location.hash = `#/compare/${[...chosen.keys()]}`), "button.primary");
  const discard = action("Delete", deleteChosen);
  const more = action("Show older studies", loadPage);
  await loadPage();
  updateButtons();

  const headings = [h("span.unseen", "Select"), "Name", "Status", "Kind", "Submitted"];
  const card = h(
    "div.card",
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
