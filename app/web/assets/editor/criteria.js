// The grid code: a rule set, and limits of the user's own over it.

import { h } from "../dom.js";

export const RULE_SETS = [
  ["", "None"],
  ["en50160", "EN 50160"],
  ["vde", "VDE-AR-N 4105 and 4110"],
  ["uk", "G99, P28 and P29"],
  ["ica", "California's ICA"],
  ["ferc", "FERC's fast-track screens"],
];

export const CONTROLS = [
  ["", "None"],
  ["ieee1547-b", "IEEE 1547, category B"],
  ["as4777-a", "AS/NZS 4777.2, Australia A"],
  ["vde4105", "VDE-AR-N 4105"],
];

export function criteriaSection(form) {
  const at = (...names) => [["criteria", ...names]];
  const grids = (name) => form.each(["electricity", "grids"], name);
  const byRules = { empty: "the rule set's" };
  // A limit is one number, or one for each level.
  const limit = (label, name) =>
    typeof form.get(at(name)[0]) === "number"
      ? form.number(label, at(name), byRules)
      : ["lv", "mv"].map((level) => form.number(`${label}, ${level.toUpperCase()}`, at(name, level), byRules));
  return [
    h(
      "div.fields",
      form.select("Rule set", at("code"), RULE_SETS),
      form.select("Limits already broken", at("existing_violations"), [
        ["", "as usual for this question"],
        ["no_worse", "must get no worse"],
        ["mend", "must be mended"],
      ]),
      limit("Voltage rise", "max_voltage_rise_pu"),
      limit("Voltage step", "max_voltage_step_pu"),
      form.number("Rise in fault level", at("max_fault_rise_percent"), byRules),
      form.select("Regulators", at("regulators"), [
        ["", "as the rule set has it"],
        ["held", "are held"],
        ["act", "act as the plant grows"],
      ]),
      form.number("Grid's short-circuit power", grids("short_circuit_mva"), { empty: "unknown" }),
      form.number("Its lowest value", grids("min_short_circuit_mva"), { empty: "unknown" }),
    ),
    form.faultsOf(at()),
    h("p.muted", "A rule set's figures must be confirmed by the utility. What lacks data is listed as not assessed."),
  ];
}
