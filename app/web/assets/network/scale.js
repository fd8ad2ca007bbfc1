// A summary's colour scale: the colour of a value, and its legend.

import { h } from "../dom.js";
import { number } from "../format.js";

export function colourOf({ stops, colours }, value) {
  const above = stops.findIndex((stop) => stop >= value);
  if (above <= 0) return colours.at(above);
  const share = (value - stops[above - 1]) / (stops[above] - stops[above - 1]);
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  const blend = (at) => Math.round((1 - share) * channel(colours[above - 1], at) + share * channel(colours[above], at));
  return `rgb(${[1, 3, 5].map(blend)})`;
}

export function scaleLegend({ unit, stops, colours }) {
  if (!stops.length) return null;
  const background = `linear-gradient(to right, ${colours.length > 1 ? colours : [colours, colours]})`;
  const ticks = h(
    "div.ticks",
    stops.map((stop) => h("span", number(stop))),
  );
  return h("div.scale", h("span", unit), h("div.grow", h("div.ramp", { style: { background } }), ticks));
}
