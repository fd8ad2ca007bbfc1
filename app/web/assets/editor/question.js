// A study's name, the question that it asks, and the choices that its answer will rest on.

import { h } from "../dom.js";
import { count } from "../format.js";
import { ask, QUESTIONS, questionOf } from "../questions.js";
import { choice } from "../widgets/choice.js";
import { RULE_SETS } from "./criteria.js";
import { periodCount } from "./time.js";

export function questionSection(form) {
  function choose(question) {
    ask(form.study, question);
    form.changed(true);
  }
  const label = ({ title, question }) => [h("strong", title), h("small", question)];
  const options = Object.entries(QUESTIONS).map(([name, question]) => [name, label(question)]);
  return [form.text("Name", ["name"]), choice("Question", options, questionOf(form.study), choose, "div.questions")];
}

/** Each leads to its section of `panel`. */
export function choicesInBrief(study, panel) {
  const [cases, periods] = [study.cases?.length, periodCount(study)];
  const rules = RULE_SETS.find(([code]) => code && code === study.criteria?.code)?.[1];
  const sun = Array.isArray(study.irradiance_w_m2) ? `the study's, over ${count(periods, "period")}` : "constant";
  const choices = [
    ["Planning cases", `Cases: ${cases || "none, the loads as given"}`],
    ["Grid code", `Rules: ${rules ?? "the study's own limits"}`],
    ["Sun and demand", `Sun: ${sun}`],
  ];
  return choices.map(([section, text]) => {
    function onclick() {
      const title = [...panel.querySelectorAll("summary")].find(({ textContent }) => textContent === section);
      title.parentElement.open = true;
      title.scrollIntoView({ block: "center" });
      title.focus();
    }
    return h("button.small", { onclick }, text);
  });
}
