// A study's name, and the question that it asks.

import { h } from "../dom.js";
import { KINDS, kindName } from "../kinds.js";
import { choice } from "../widgets/choice.js";

export function questionSection(form) {
  function choose(kind) {
    form.study.kind = kind;
    form.changed(true);
  }
  const label = ({ title, question }) => [h("strong", title), h("small", question)];
  const options = Object.entries(KINDS).map(([name, kind]) => [name, label(kind)]);
  return [form.text("Name", ["name"]), choice("Question", options, kindName(form.study), choose, "div.questions")];
}
