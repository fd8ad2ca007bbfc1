// The measures that a plain site gets while the question is how to raise the capacity.

const MEASURES = { min_power_factor: 0.95, max_curtailment: 0.05 };
const offered = new WeakSet();

export function offerMeasures(station) {
  if (!station.pv || Object.keys(MEASURES).some((name) => name in station.pv)) return;
  Object.assign(station.pv, MEASURES);
  offered.add(station);
}

/** Those that the user has changed since are the user's own, and stay. */
export function withdrawMeasures(station) {
  if (!offered.delete(station)) return;
  for (const [name, value] of Object.entries(MEASURES)) if (station.pv?.[name] === value) delete station.pv[name];
}
