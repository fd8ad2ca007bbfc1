// A result: the answer first, then the drawing, the plots and the tables.

import { download, studyPath } from "../api.js";
import { fill, h } from "../dom.js";
import { relativesOf } from "../draft.js";
import { number } from "../format.js";
import { kindOf } from "../kinds.js";
import { pipeDrawing } from "../network/pipe-drawing.js";
import { resultDrawing } from "../network/result-drawing.js";
import { choice } from "../widgets/choice.js";
import { action, listed, warnings } from "../widgets/notice.js";
import { plotFigure } from "../widgets/plot.js";
import { dataTable } from "../widgets/table.js";
import { boundsCard } from "./bounds.js";
import { letterLinks, reportLink } from "./requests.js";

const ELEMENT_COLUMNS = ["bus", "line", "transformer", "switch"];

export function resultTools({ id }) {
  const relatives = relativesOf(id);
  const file = (label, extension) => action(label, () => download(studyPath(id, `/result.${extension}`)));
  return [
    relatives.length > 0 && h("a.button", { href: `#/compare/${[...relatives, id]}` }, "Compare with the original"),
    h(
      "div.joined",
      { role: "group", "aria-label": "Download" },
      file("CSV", "csv"),
      file("Excel", "xlsx"),
      file("GeoJSON", "geojson"),
    ),
    reportLink("Report", studyPath(id, "/report"), ".primary"),
  ];
}

export function resultContent(job, summary, layout, signal) {
  const { verdict, headline, detail, figures, basis, next_steps: steps, technical } = summary.answer;
  const plots = (ofSolver) =>
    summary.plots.filter(({ name }) => name.endsWith("_gap") === ofSolver).map((plot) => plotFigure(plot));
  const [ownPlots, rounds] = [plots(false), summary.tables.filter(({ name }) => name === "iterations")];
  const { notes } = summary;
  const { answerTables = [], leadingTables } = kindOf(job);
  const drawing = resultDrawing(job, summary, layout, signal);

  function table(data) {
    const type = data.columns[0].name;
    const save = () => download(studyPath(job.id, `/result.csv?table=${data.name}`));
    return dataTable(data, {
      locate: ELEMENT_COLUMNS.includes(type) && ((id) => drawing.locate(type, id)),
      tools: action("CSV", save, "button.small", { "aria-label": `${data.title} as CSV` }),
    });
  }

  const bounds = technical ? boundsCard(job, summary.answer, signal) : null;
  const tables = (names) => summary.tables.filter(({ name }) => names.includes(name)).map(table);
  const computation = () => [bounds?.(), rounds.length > 0 && h("div.plots", plots(true)), rounds.map(table)];
  const saveInput = () => download(studyPath(job.id, "/input.xlsx"));
  const figure = ({ label, value, note }) => h("div", h("dt", label), h("dd", h("strong", value), h("small", note)));
  const versions = Object.entries(summary.versions).map((pair) => pair.join(" "));
  const answer = h(
    `section.card.answer.${verdict}`,
    { "aria-label": "Answer" },
    h(
      "p.headline",
      headline.split(/(\S+ [kM]W\b)/).map((part, index) => (index % 2 ? h("span", part) : part)),
    ),
    h(
      "dl.basis",
      basis.map(({ label, value }) => [h("dt", label), h(label === "Queue" ? "dd.warning" : "dd", value)]),
    ),
    h("p", detail),
    letterLinks(job, summary),
    figures.length > 0 && h("dl.figures", figures.map(figure)),
    steps.length > 0 &&
      h(
        "div",
        h("h3", "What to do next"),
        h(
          "ol.steps",
          steps.map((step) => h("li", step)),
        ),
      ),
    notes.length > 0 &&
      h(
        "div.notes",
        h("h3", "Assumed at import"),
        h(
          "ul",
          { tabindex: 0 },
          notes.map((note) => h("li", note)),
        ),
      ),
  );
  return [
    h("h2.unseen", "Result"),
    h("div.overview", answer, h("div.stack", tables(answerTables), drawing.element)),
    warnings(summary.warnings.filter((warning) => !notes.includes(warning))),
    tables(leadingTables),
    summary.pipes.map((network) => pipeDrawing(job, summary, network, signal)),
    ownPlots.length > 0 && [h("h2", "Plots"), h("div.plots", ownPlots)],
    h("h2", "Details"),
    oneAtATime([
      ...summary.tables
        .filter(({ name }) => ![...answerTables, ...leadingTables, "iterations"].includes(name))
        .map((data) => [data.title, () => table(data)]),
      ["Inputs", () => [summary.inputs.map(table), h("p", action("Download the study as a workbook", saveInput))]],
      ["Assumptions", () => h("div.card", listed(summary.assumptions))],
      ...(technical || rounds.length ? [["Computation", computation]] : []),
    ]),
    h("p.muted", `Computed in ${number(summary.seconds, 2)} s with ${versions.join(", ")}.`),
  ];
}

/** `panels` are [title, build] pairs. */
function oneAtATime(panels) {
  const shown = h("div.stack");
  const choose = (index) => fill(shown, panels[index][1]());
  choose(0);
  return [
    choice(
      "Details",
      panels.map(([title], index) => [index, title]),
      0,
      choose,
    ),
    shown,
  ];
}
