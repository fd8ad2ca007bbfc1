// A plot that the service drew, with a legend that reads out the values under the pointer or the arrow keys.

import { h } from "../dom.js";

export function plotFigure(plot, title = plot.title) {
  const svg = new DOMParser().parseFromString(plot.svg, "text/html").querySelector("svg");
  const picture = h("div.picture", svg);
  const where = h("span.where");
  const readings = plot.legend.map(() => h("b"));
  const entries = plot.legend.map((entry, row) =>
    h("li", h(`i.${entry.style}`, { style: { color: entry.colour } }), entry.label, readings[row]),
  );
  if (plot.positions.length) {
    addCursor(picture, plot, (index) => {
      where.textContent = plot.positions[index] ?? "";
      for (const [row, entry] of plot.legend.entries()) readings[row].textContent = entry.readings[index] ?? "";
    });
  }
  return h(
    "figure.card.plot",
    h("figcaption", h("h3", title, " ", h("small", plot.unit)), where),
    picture,
    h("ul.legend", entries),
    plot.note && h("p.muted", plot.note),
  );
}

function addCursor(picture, plot, read) {
  const cursor = h("div.cursor", { hidden: true });
  const area = picture.querySelector(".area");
  const last = plot.positions.length - 1;
  let index = null;

  function move(to) {
    index = to === null ? null : Math.min(Math.max(to, 0), last);
    cursor.hidden = index === null;
    const box = area.getBBox();
    const left = box.x + (box.width * (index + 0.5)) / (last + 1);
    Object.assign(cursor.style, { left: `${left}px`, top: `${box.y}px`, height: `${box.height}px` });
    read(index);
  }

  picture.append(cursor);
  Object.assign(picture, { tabIndex: 0, role: "group", ariaLabel: `${plot.title}. The arrow keys read out values.` });
  picture.addEventListener("pointermove", (event) => {
    const box = area.getBoundingClientRect();
    move(Math.floor(((event.clientX - box.left) / box.width) * (last + 1)));
  });
  picture.addEventListener("keydown", (event) => {
    const to = { ArrowLeft: (index ?? 1) - 1, ArrowRight: (index ?? -1) + 1, Home: 0, End: last }[event.key];
    if (to === undefined) return;
    event.preventDefault();
    move(to);
  });
  for (const name of ["pointerleave", "blur"]) picture.addEventListener(name, () => move(null));
}
