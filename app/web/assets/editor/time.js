// The periods: sun, demand profiles and weighted cycles.

import { get, post } from "../api.js";
import { h } from "../dom.js";
import { count } from "../format.js";
import { filePicker } from "../widgets/choice.js";
import { action, toast } from "../widgets/notice.js";

export function periodCount({ irradiance_w_m2, profiles = {}, cycles = [] }) {
  const lists = [irradiance_w_m2, ...Object.values(profiles)].filter(Array.isArray);
  const inCycles = cycles.reduce((sum, { periods }) => sum + periods, 0);
  return lists.length ? Math.max(...lists.map(({ length }) => length)) : inCycles || 1;
}

/** `warn(texts)` takes the warnings of an uploaded file. */
export function timeSection(form, warn) {
  const { study } = form;
  const profiles = [["", "constant"], ...Object.keys(study.profiles ?? {}).map((name) => [name, name])];
  const follows = (label, ...path) =>
    (profiles.length > 1 || form.get(path)?.some((item) => item.profile)) &&
    form.select(label, form.each(path, "profile"), profiles);

  /** Earlier profiles stay if they are as long as the new ones. */
  function take(added) {
    const periods = periodCount(added);
    const fitting = Object.entries(study.profiles ?? {}).filter(([, values]) => values.length === periods);
    study.profiles = { ...Object.fromEntries(fitting), ...added.profiles };
    for (const name of ["irradiance_w_m2", "hours_per_period"]) study[name] = added[name] ?? study[name];
    form.changed(true);
  }

  async function useSpringDay() {
    const day = await get("v1/examples/district-day");
    const users = { electric: study.electricity.loads, gas: study.gas?.nodes, heat: study.heat?.nodes };
    for (const [name, items] of Object.entries(users)) {
      if (!items) delete day.profiles[name];
      for (const item of items ?? []) item.profile = name;
    }
    delete study.cycles;
    take(day);
  }

  async function upload(file) {
    try {
      const read = await post("v1/imports/profiles", file);
      warn(read.warnings);
      take(read);
    } catch (error) {
      toast(error);
    }
  }

  return [
    h(
      "div.row",
      filePicker("Upload profiles (CSV)", ".csv,.txt,.tsv", upload),
      action("Use a spring day", useSpringDay, "button", { "data-key": "day" }),
    ),
    h(
      "p.muted",
      "A column per profile and a row per period. A column named irradiance sets the sun. Then choose which profile the loads follow.",
    ),
    h(
      "div.fields",
      form.number("Irradiance", [["irradiance_w_m2"]]),
      form.number("Length of a period", [["hours_per_period"]]),
      follows("Loads follow", "electricity", "loads"),
      follows("Given generators follow", "electricity", "generators"),
      follows("Gas demand follows", "gas", "nodes"),
      follows("Heat demand follows", "heat", "nodes"),
    ),
    form.toggle("Given generators follow the sun", form.each(["electricity", "generators"], "follows_irradiance")),
    form.faultsOf([["profiles"]]),
    cycles(form),
  ];
}

function cycles(form) {
  const { study } = form;
  const periods = periodCount(study);
  const list = study.cycles ?? [];
  if (periods === 1 && !list.length) return null;

  /** Shares the periods evenly among this many cycles. */
  function split(parts) {
    const edge = (index) => Math.round((periods * index) / parts);
    study.cycles = Array.from({ length: parts }, (_, index) => ({
      ...list[index],
      periods: edge(index + 1) - edge(index),
    }));
    form.changed(true);
  }

  const field = (label, path, name) => form.number(label, [[...path, name]], { key: `${path} ${name}` });
  const button = (label, parts) => h("button", { onclick: () => split(parts), "data-key": label }, label);
  return h(
    "fieldset",
    h("legend", "Cycles"),
    h(
      "p.muted",
      `Split the ${count(periods, "period")} into representative days with weights. Storage closes over each.`,
    ),
    form
      .each(["cycles"])
      .map((path) =>
        h(
          "div.fields.three",
          form.text("Name", [...path, "name"]),
          field("Length", path, "periods"),
          field("Weight", path, "weight"),
        ),
      ),
    form.faultsOf([["cycles"]]),
    h(
      "div.row",
      list.length < periods && button("Add a cycle", list.length + 1),
      list.length > 0 && button("Remove the last", list.length - 1),
    ),
  );
}
