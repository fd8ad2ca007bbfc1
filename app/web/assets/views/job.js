// One study: its progress while it runs, and then its result or the reason that there is none.

import { follow, get, post, studyPath } from "../api.js";
import { fill, h } from "../dom.js";
import { editCopy } from "../draft.js";
import { moment, number, studyName } from "../format.js";
import { kindOf } from "../kinds.js";
import { action } from "../widgets/notice.js";
import { plotFigure } from "../widgets/plot.js";
import { resultContent, resultTools } from "./result.js";

export async function jobView({ show, signal }, id) {
  const gaps = h("div.plots.narrow");
  let [watching, rounds] = [null, 0];

  async function updateGaps() {
    const { iterations } = await get(studyPath(id, "/iterations"), signal);
    if (iterations.length > rounds) {
      const { plots } = await get(studyPath(id, "/iterations/plots"), signal);
      fill(
        gaps,
        plots.map((plot) => plotFigure(plot)),
      );
      rounds = iterations.length;
    }
    return iterations.at(-1);
  }

  const job = await follow(id, signal, async (running) => {
    if (!watching) {
      watching = progressCard();
      const cancel = action("Cancel", () => post(studyPath(id, "/cancel")));
      show(studyName(running), heading(running, cancel), watching.element, gaps);
    }
    watching.update(running, kindOf(running).optimises && (await updateGaps()));
  });

  const copy = action("Copy and change", () => editCopy(id));
  if (job.status === "succeeded") {
    const [summary, layout] = await Promise.all(
      ["/summary", "/layout"].map((part) => get(studyPath(id, part), signal)),
    );
    return show(studyName(job), heading(job, copy, resultTools(job)), resultContent(job, summary, layout, signal));
  }
  await updateGaps();
  const outcome = job.error
    ? h("div.notice.bad", h("strong", "The study could not be computed"), h("p", job.error.detail))
    : h("div.notice.caution", h("strong", "The study was cancelled"));
  show(studyName(job), heading(job, copy), outcome, gaps);
}

function heading(job, ...tools) {
  const facts = [kindOf(job).title, moment(job.created_at), job.reference].filter(Boolean).join(" · ");
  return h("header.row", h("div.grow", h("h1", studyName(job)), h("p.muted", facts)), h("div.row", tools));
}

function progressCard() {
  const [bar, message, detail] = [
    h("progress", { "aria-label": "Progress" }),
    h("h2", { role: "status" }),
    h("p.muted"),
  ];

  function update(job, round) {
    const queued = job.status === "queued";
    message.textContent = queued ? "Waiting for a free worker" : job.progress_message || "Starting";
    if (queued) bar.removeAttribute("value");
    else bar.value = job.progress;
    const objective = Number.isFinite(round?.objective_mwh) && `objective ${number(round.objective_mwh, 3)} MWh`;
    const facts = [
      !queued && `${Math.round(100 * job.progress)} %`,
      round && `round ${round.iteration} (${round.stage})`,
    ];
    detail.textContent = [...facts, objective].filter(Boolean).join(" · ");
  }

  const note = h("p.muted", "You can leave this page. The study runs on, and is listed under Studies.");
  return { element: h("section.card.stack", message, bar, detail, note), update };
}
