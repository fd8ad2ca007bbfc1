// Radio buttons as a segmented control, and a button that opens the file picker.

import { h, uniqueId } from "../dom.js";

/** `options` are [value, label] pairs. */
export function choice(label, options, chosen, choose, selector = "div.segments") {
  const name = uniqueId();
  const radios = options.map(([value, content]) => {
    const attributes = { type: "radio", name, checked: value === chosen, "data-key": `${label} ${value}` };
    return h("label", h("input", { ...attributes, onchange: () => choose(value) }), h("span", content));
  });
  return h(selector, { role: "radiogroup", "aria-label": label }, radios);
}

export function filePicker(label, accept, take, selector = "label.button") {
  function onchange({ target }) {
    const [file] = target.files;
    target.value = ""; // so that the same file, once mended, can be chosen again
    if (file) take(file);
  }
  return h(selector, label, h("input.unseen", { type: "file", accept, onchange, "data-key": label }));
}
