// The queue of a connection study, and the catalogue of upgrades that it may offer.

import { get } from "../api.js";
import { h } from "../dom.js";
import { busName, count } from "../format.js";
import { filePicker } from "../widgets/choice.js";
import { action, toast } from "../widgets/notice.js";
import { CONTROLS } from "./criteria.js";
import { PICKS, pickByName } from "./picks.js";

const PHASES = [
  ["all", "all of the bus's"],
  ["single", "one, the worst"],
];

export function requestsSection(form) {
  const { study } = form;
  const paths = form.each(["requests"]);
  const buses = new Map(study.electricity.buses.map((bus) => [bus.id, bus]));

  function request(path) {
    const [{ id, bus }, place] = [form.get(path), path.at(-1)];
    const field = (label, name) => form.number(label, [[...path, name]], { key: `${id} ${name}` });
    /** Takes it out of the queue, and puts it back at `to` if that is given. */
    const move = (to) => () => {
      const [taken] = study.requests.splice(place, 1);
      if (to !== undefined) study.requests.splice(to, 0, taken);
      form.changed(true);
    };
    return h(
      "fieldset",
      h("legend", `Request ${id}, at ${busName(buses.get(bus) ?? { id: bus })}`),
      h(
        "div.fields",
        field("Size", "pv_mw"),
        form.text("Plant's name", [...path, "name"]),
        field("Power factor", "power_factor"),
        form.select("Phases", [[...path, "phases"]], PHASES),
        form.select("Inverter curves", [[...path, "control"]], CONTROLS),
      ),
      form.faultsOf([path]),
      h(
        "div.row",
        h("button.link", { onclick: move() }, "Remove"),
        place > 0 && h("button.link", { onclick: move(place - 1) }, "Move up the queue"),
      ),
    );
  }

  return [
    pickByName(form, PICKS.requests),
    paths.length === 0 && h("p.muted", "There is no request yet. Pick its bus in the drawing, or name it."),
    paths.length > 1 && h("p.muted", "Each is judged with those above it connected."),
    paths.map(request),
  ];
}

export function catalogueSection(form) {
  const { study } = form;
  const size = study.upgrades?.length;

  /** The currency is the catalogue's, so it comes and goes with it. */
  function use({ upgrades, connection }) {
    form.set(["upgrades"], upgrades);
    form.set(["connection", "currency"], connection?.currency);
    form.changed(true);
  }

  async function open(file) {
    try {
      const content = JSON.parse(await file.text());
      const catalogue = Array.isArray(content) ? { upgrades: content } : content;
      if (!Array.isArray(catalogue?.upgrades)) throw new Error("It has no list of upgrades.");
      use(catalogue);
    } catch (error) {
      toast(new Error(`${file.name} is not a catalogue in JSON. ${error.message}`));
    }
  }

  const example = async () => use(await get("v1/examples/catalogues/upgrades"));
  return [
    h(
      "p.muted",
      size
        ? `${count(size, "upgrade")} to choose from, where a plant does not fit as asked.`
        : "With a catalogue of cables and transformers, a plant that does not fit is offered the works that it needs.",
    ),
    h(
      "div.row",
      filePicker("Open a catalogue", ".json", open),
      action("Use the example's prices", example, "button", { "data-key": "catalogue" }),
      size > 0 && h("button.link", { onclick: () => use({}) }, "Remove the catalogue"),
    ),
    size > 0 && form.text("Currency", ["connection", "currency"]),
    form.faultsOf([["upgrades"]]),
  ];
}
