// The queue of a connection study.

import { h } from "../dom.js";
import { PICKS, pickByName } from "./picks.js";

export function requestsSection(form) {
  const paths = form.each(["requests"]);

  function request(path) {
    const { id, bus } = form.get(path);
    const field = (label, name) => form.number(label, [[...path, name]], { key: `${id} ${name}` });
    function onclick() {
      form.study.requests.splice(path.at(-1), 1);
      form.changed(true);
    }
    const fields = h("div.fields", field("Size", "pv_mw"), field("Power factor", "power_factor"));
    const legend = h("legend", `Request ${id}, at bus ${bus}`);
    return h("fieldset", legend, fields, h("p", h("button.link", { onclick }, "Remove")));
  }

  return [
    pickByName(form, PICKS.requests),
    paths.length === 0 && h("p.muted", "There is no request yet. Pick its bus in the drawing, or name it."),
    paths.map(request),
  ];
}
