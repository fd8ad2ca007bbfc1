// The stations of an optimum study and their devices, for all stations at once or for one.

import { h } from "../dom.js";
import { count } from "../format.js";
import { PICKS, pickByName } from "./picks.js";
import { describeDevices } from "./schema.js";

const unlimited = { empty: "unlimited" };

// By station: the devices that were switched off, so that they come back as they were.
const switchedOff = new WeakMap();

/** `view.station` is the station on show. Any other value shows all of them together. */
export function sitesSection(form, view) {
  const { study } = form;
  const stations = study.stations ?? [];
  const one = stations.indexOf(view.station);
  const paths = one < 0 ? form.each(["stations"]) : [["stations", one]];
  const at = (...rest) => paths.map((path) => [...path, ...rest]);

  function addLoadedBuses() {
    const { loads = [], buses, grids } = study.electricity;
    const barred = new Set([...stations, ...grids].map(({ bus }) => bus));
    const loaded = new Set(loads.map(({ bus }) => bus));
    const wanted = buses.filter(({ id, in_service }) => in_service !== false && loaded.has(id) && !barred.has(id));
    PICKS.sites.add(
      study,
      wanted.map(({ id }) => id),
    );
    form.changed(true);
  }

  function onchange({ target }) {
    view.station = stations[target.selectedIndex - 1];
    form.changed(true);
  }

  function node(label, network) {
    if (!study[network] || paths.length > 1) return null;
    return form.select(label, at(`${network}_node`), [["", "none"], ...study[network].nodes.map(({ id }) => [id, id])]);
  }

  const everyLoad = h("button", { type: "button", onclick: addLoadedBuses, "data-key": "loaded" }, "At every load");
  const chooser = h(
    "select",
    { "aria-label": "Site to edit", "data-key": "site", onchange },
    h("option", stations.length > 1 ? `All ${count(stations.length, "site")}` : "All sites"),
    stations.map(({ id, bus }, index) => h("option", { selected: index === one }, `${id}, at bus ${bus}`)),
  );
  return [
    pickByName(form, PICKS.sites, everyLoad),
    stations.length === 0 && h("p.muted", "There are no sites yet. Pick them in the drawing, or name their buses."),
    form.faultsOf([["stations"]]),
    stations.length > 0 && [
      chooser,
      h(
        "div.fields",
        form.number("Area for solar", at("area_m2"), unlimited),
        node("Gas node", "gas"),
        node("Heat node", "heat"),
      ),
      describeDevices().map((device) => deviceCard(form, device, at(device.name))),
    ],
  ];
}

function deviceCard(form, { name, label, needs, start, fields }, paths) {
  const stationOf = (path) => form.get(path.slice(0, -1));
  const connected = (path) => needs.every((network) => form.study[network] && stationOf(path)[`${network}_node`]);
  const possible = paths.filter((path) => form.get(path) || connected(path));
  const present = paths.filter((path) => form.get(path));
  if (!possible.length) return null;

  function turn(path, on) {
    const kept = switchedOff.get(stationOf(path)) ?? {};
    switchedOff.set(stationOf(path), { ...kept, [name]: form.get(path) ?? kept[name] });
    form.set(path, on ? (form.get(path) ?? kept[name] ?? { ...start }) : undefined);
  }

  const field = ({ key, title, percent, optional }) =>
    form.number(
      title,
      present.map((path) => [...path, key]),
      { percent, ...(optional && unlimited), key: `${name} ${key}` },
    );
  return h(
    "div.device",
    { role: "group", "aria-label": label },
    form.toggle(label, possible, turn),
    present.length > 0 && h("div.fields", fields.map(field)),
  );
}
