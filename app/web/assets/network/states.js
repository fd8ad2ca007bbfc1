// The electric states of one period and planning case. A long series is fetched a window at a time, and a few windows are kept.

import { get, studyPath } from "../api.js";
import { keyOf } from "./scene.js";

const VALUES_PER_WINDOW = 100_000;
const WINDOWS_KEPT = 8;
const TYPES = {
  buses: "bus",
  lines: "line",
  transformers: "transformer",
  three_winding_transformers: "transformer",
  switches: "switch",
};

function splitNumber(id) {
  const dot = id.lastIndexOf(".");
  return [id.slice(0, dot), Number(id.slice(dot + 1))];
}

export function stateSource(id, layout, signal) {
  const buses = new Map(layout.buses.map((bus) => [bus.id.toLowerCase(), bus.id]));
  const nodes = new Map(layout.branches.filter((line) => line.nodes).map((line) => [line.id, line.nodes]));
  const perPeriod = (nodes.size ? 10 : 1) * layout.buses.length + (nodes.size ? 6 : 3) * layout.branches.length;
  const length = Math.max(Math.floor(VALUES_PER_WINDOW / perPeriod), 1);
  const windows = new Map();

  function fetchWindow(start, planningCase) {
    const query = `${new URLSearchParams({ start, stop: start + length, ...(planningCase && { case: planningCase }) })}`;
    if (!windows.has(query)) {
      const reply = get(studyPath(id, `/series/electricity?${query}`), signal);
      reply.catch(() => windows.delete(query));
      windows.set(query, reply);
      if (windows.size > WINDOWS_KEPT) windows.delete(windows.keys().next().value);
    }
    return windows.get(query);
  }

  /** Resolves to each element's { v_pu, loading_percent, current_a } by its key, and what it has by phase. */
  return async (period, planningCase) => {
    const part = await fetchWindow(period - (period % length), planningCase);
    const at = period - part.start;
    const states = new Map();
    for (const [table, type] of Object.entries(TYPES)) {
      for (const { id: element, v_pu, loading_percent, current_a, unbalance_percent } of part[table] ?? []) {
        const state = { v_pu: v_pu?.[at], loading_percent: loading_percent?.[at], current_a: current_a?.[at] };
        states.set(keyOf(type, element), { ...state, unbalance_percent: unbalance_percent?.[at], phases: [] });
      }
    }
    for (const { id: node, v_kv } of part.nodes ?? []) {
      const [bus, number] = splitNumber(node);
      states.get(keyOf("bus", buses.get(bus)))?.phases.push({ node: number, v_kv: v_kv[at] });
    }
    for (const { id: conductor, current_a } of part.conductors ?? []) {
      const [line, number] = splitNumber(conductor);
      const node = nodes.get(line)?.[number - 1];
      states.get(keyOf("line", line))?.phases.push({ node, current_a: current_a[at] });
    }
    return states;
  };
}
