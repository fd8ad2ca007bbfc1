// For the details of a result: how far from the best it can be, and a second run that narrows that.

import { follow, get, post, studyPath } from "../api.js";
import { fill, h } from "../dom.js";
import { studyName } from "../format.js";
import { recall, remember } from "../session.js";
import { action, toast } from "../widgets/notice.js";

const CERTIFIED_GAP = 0.01;

export function boundsCard(job, { technical, certifiable }, signal) {
  const outcome = h("div", { role: "status" });
  const kept = `certified.${job.id}`;

  async function watch(id) {
    fill(outcome, h("p.loading", "Certifying. The answer stands meanwhile, and you can leave this page."));
    const done = await follow(id, signal);
    const told = done.status === "succeeded" && (await get(studyPath(id, "/answer"), signal));
    const text = told ? `${told.headline} ${told.technical}` : (done.error?.detail ?? "That run was cancelled.");
    fill(outcome, h("p", text, " ", h("a", { href: `#/studies/${id}` }, "Open that run")));
  }

  function resume(id) {
    watch(id).catch((error) => {
      if (error.status === 404) remember(kept, null);
      else toast(error);
      fill(outcome, start);
    });
  }

  const start = action("Certify in the background", async () => {
    const name = `${studyName(job).slice(0, 980)} (certified)`;
    const patch = { name, solver: { certify_gap: CERTIFIED_GAP }, reference: null, webhook_url: null };
    const { id } = await post(studyPath(job.id, "/variants"), patch);
    remember(kept, id);
    resume(id);
  });
  if (recall(kept)) resume(recall(kept));
  else if (certifiable) fill(outcome, start);
  return h("div.card.stack", h("p", technical), outcome);
}
