// The plants and the runs of an uptake study.

import { h } from "../dom.js";
import { CONTROLS } from "./criteria.js";

export function uptakeSection(form) {
  const at = (name) => [["uptake", name]];
  return [
    h("p.muted", "Each run adds plants of this size at loads drawn at random, until one breaks a limit."),
    form.faultsOf([["uptake"]]),
    h(
      "div.fields",
      form.number("Size of each plant", at("plant_mw"), { empty: "such as 0.01" }),
      form.number("Runs", at("runs")),
      form.number("Seed", at("seed")),
      form.number("Power factor", at("power_factor")),
      form.select("Inverter curves", at("control"), CONTROLS),
    ),
  ];
}
