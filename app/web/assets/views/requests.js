// Requests from a result: a new one at the bus that was clicked, and the letter for each that was judged.

import { download, get, post, studyPath } from "../api.js";
import { fill, h } from "../dom.js";
import { readNumber } from "../editor/numbers.js";
import { unusedId } from "../editor/picks.js";
import { busName, studyName } from "../format.js";
import { apiKey } from "../key.js";
import { action, toast } from "../widgets/notice.js";

const PLANT_FIELDS = ["power_factor", "reactive", "control", "phases"];

/** A plain link cannot carry a key. */
export const reportLink = (label, path, style = "") =>
  apiKey()
    ? action(label, () => download(path), `button${style}`)
    : h(`a.button${style}`, { href: path, target: "_blank" }, label);

/** The plant is of the design that the map was drawn for, and joins the end of the study's queue. */
function withRequest(study, asked) {
  const { requests = [], map = {} } = study;
  const design = Object.fromEntries(PLANT_FIELDS.filter((name) => map[name]).map((name) => [name, map[name]]));
  const { max_voltage_step_pu: step } = map;
  return {
    kind: "connection",
    name: `${studyName(study).slice(0, 500)}: ${(asked.name ?? "a request").slice(0, 400)}`,
    requests: [...requests, { id: unusedId(requests, `${requests.length + 1}`), ...design, ...asked }],
    // A limit that the map kept must hold for the request too.
    map: step
      ? { ...Object.fromEntries(Object.keys(map).map((name) => [name, null])), max_voltage_step_pu: step }
      : null,
    reference: null,
    webhook_url: null, // the portal that sent the original is not waiting for this one
  };
}

/** `pick(element)` opens the form at a bus, and closes it for anything else. `queued` says that others come first. */
export function requestForm(job, queued) {
  const hint = () => h("p.muted", "Click a bus to check a request there.");
  const element = h("div", hint());

  function pick(bus) {
    if (bus?.type !== "bus") return fill(element, hint());
    const size = h("input", { inputmode: "decimal", required: true, oninput: () => size.setCustomValidity("") });
    const [name, send] = [h("input"), h("button.primary", "Check this request")];

    async function onsubmit(event) {
      event.preventDefault();
      let pv_mw;
      try {
        pv_mw = readNumber(size.value.trim());
        if (!(pv_mw > 0)) throw new Error("Give a size above 0.");
      } catch (error) {
        size.setCustomValidity(error.message);
        return size.reportValidity();
      }
      send.disabled = true;
      try {
        const asked = { bus: bus.id, pv_mw, name: name.value.trim() || undefined };
        const patch = withRequest(await get(studyPath(job.id, "/input")), asked);
        location.hash = `#/studies/${(await post(studyPath(job.id, "/variants"), patch)).id}`;
      } catch (error) {
        toast(error);
        send.disabled = false;
      }
    }

    const fields = [h("label", "Size ", h("small", "(MW)"), size), h("label", "Plant's name", name)];
    const row = h(
      "form.row.bottom",
      { onsubmit },
      fields.map((label) => h("div.field.grow", label)),
      send,
    );
    fill(
      element,
      h("fieldset", h("legend", `A request at ${busName(bus)}${queued ? ", behind those in the queue" : ""}`), row),
    );
    element.scrollIntoView({ block: "nearest" });
  }
  return { element, pick };
}

/** Null for a result without requests. */
export function letterLinks(job, summary) {
  const table = summary.tables.find(({ name }) => name === "requests");
  if (!table) return null;
  const named = table.columns.findIndex(({ name }) => name === "name");
  const link = (row) => {
    const path = studyPath(job.id, `/report?${new URLSearchParams({ request: row[0] })}`);
    return reportLink(`Letter for ${row[named] ?? `request ${row[0]}`}`, path, ".small");
  };
  return h("div.row.letters", table.rows.map(link));
}
