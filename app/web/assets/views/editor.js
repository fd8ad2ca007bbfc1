// The editor: a study's settings beside its drawing. The service checks each change.

import { post } from "../api.js";
import { fill, h, saveFile } from "../dom.js";
import { currentDraft, keepDraft, run } from "../draft.js";
import { CAUTIOUS, chooseRules, isCautious } from "../editor/cautious.js";
import { criteriaSection } from "../editor/criteria.js";
import { Form } from "../editor/form.js";
import { elementSection, limitsSection, tapSection } from "../editor/limits.js";
import { proposedSection } from "../editor/options.js";
import { togglePick } from "../editor/picks.js";
import { pipesSection } from "../editor/pipes.js";
import { casesSection, ratingsSection } from "../editor/planning.js";
import { choicesInBrief, questionSection } from "../editor/question.js";
import { loadSchema } from "../editor/schema.js";
import { periodCount, timeSection } from "../editor/time.js";
import { count, studyName } from "../format.js";
import { kindOf } from "../kinds.js";
import { keyOf } from "../network/scene.js";
import { symbols, Viewer } from "../network/viewer.js";
import { action, problem, unquoted, warnings } from "../widgets/notice.js";

const CHECK_AFTER_MS = 400;

export async function editorView({ show, signal }) {
  const draft = currentDraft();
  if (!draft) return location.replace("#/");
  await loadSchema(signal);
  const { study, layout } = draft;
  const form = new Form(study, changed);
  const view = { station: null, request: null, element: null, closed: new Set(["Solver"]) };
  const [panel, beside, notices, faults] = [
    h("div.stack.settings"),
    h("div.stack"),
    h("div"),
    h("div", { tabindex: -1 }),
  ];
  const [facts, hint] = [h("p.muted"), h("p.muted")];
  const choices = h("div.row", { role: "group", "aria-label": "What the answer will rest on" });
  let [timer, checking, studyWarnings] = [0, null, []];

  const warn = (texts) => draft.warnings.push(...texts);

  function pick(element) {
    const { picks } = kindOf(study);
    view.element = element;
    if (element.type === "bus" && picks.add) togglePick(study, picks, element.id);
    changed(true);
  }

  const tree = () => post("v1/layouts?tree=true", { ...study, kind: "flow" }); // which needs no bus picked
  const viewer = new Viewer(layout, { pick, describe: () => [], tree });

  function section(title, content) {
    if (!content) return null;
    const ontoggle = ({ target }) => view.closed[target.open ? "delete" : "add"](title);
    return h("details.card", { open: !view.closed.has(title), ontoggle }, h("summary", title), h("div.stack", content));
  }

  function build() {
    const kind = kindOf(study);
    if (isCautious(study)) chooseRules(study, kind, CAUTIOUS[0]); // they depend on the question
    const own = ([title, content]) => section(title, content(form, view, warn));
    fill(
      panel,
      h("div.card.stack", questionSection(form)),
      kind.sections?.map(own),
      section("Proposed plants", proposedSection(form, kind)),
      section("Missing ratings", ratingsSection(form)),
      notices,
      section("Limits", limitsSection(form)),
      section("Grid code", criteriaSection(form, kind)),
      section("Planning cases", casesSection(form)),
      section("Tap changers", tapSection(form, kind)),
      section("Sun and demand", timeSection(form, warn)),
      section("Gas and heat", pipesSection(form, warn)),
      kind.lastSections?.map(own),
    );
    const open = layout.branches.some(({ closed }) => !closed) && ["open", "Open"];
    fill(
      beside,
      symbols([["grid", "Grid connection"], ["site", kind.picks.symbol], open]),
      elementSection(form, kind, view.element),
    );
    form.showFaults();
  }

  function changed(rebuild) {
    if (rebuild) build();
    const { buses, lines = [], transformers = [], three_winding_transformers: stars = [] } = study.electricity;
    const sizes = [
      count(buses.length, "bus", "buses"),
      count(lines.length + transformers.length + stars.length, "branch", "branches"),
    ];
    const networks = ["gas", "heat"].filter((name) => study[name]).map((name) => `${name} network`);
    facts.textContent = [...sizes, ...networks, count(periodCount(study), "period")].join(" · ");
    const { picks } = kindOf(study);
    fill(choices, choicesInBrief(study, panel));
    hint.textContent = picks.hint;
    viewer.show({ sites: new Map([...picks.picked(study)].map(([bus, text]) => [keyOf("bus", bus), text])) });
    keepDraft(draft);
    stopChecking();
    timer = setTimeout(check, CHECK_AFTER_MS);
  }

  function stopChecking() {
    clearTimeout(timer);
    checking?.abort();
  }

  function showOutcome(error) {
    const homeless = form.showFaults(error?.faults ?? []);
    const unplaced = error && (homeless.length > 0 || !error.faults.length);
    fill(faults, unplaced && problem(Object.assign(error, { faults: homeless }), "The study cannot be run as it is"));
    fill(
      notices,
      warnings(
        [...new Set([...(study.notes ?? []), ...draft.warnings, ...studyWarnings])].map(unquoted),
        notices.firstChild?.open,
      ),
    );
  }

  async function check() {
    if (kindOf(study).awaitsPick?.(study)) return showOutcome(null);
    checking = new AbortController();
    try {
      studyWarnings = (await post("v1/studies?dry_run=true", study, checking.signal)).warnings;
      draft.warnings = draft.warnings.filter((text) => !studyWarnings.includes(text)); // they go when mended
      showOutcome(null);
    } catch (error) {
      if (error.name !== "AbortError") showOutcome(error);
    }
  }

  async function submit() {
    stopChecking();
    try {
      if (!form.unreadable) return await run(study, draft.relatives);
    } catch (error) {
      showOutcome(error);
    }
    if (!form.focusFault()) faults.focus();
  }

  const save = () =>
    saveFile(new Blob([JSON.stringify(study)], { type: "application/json" }), `${studyName(study)}.json`);
  signal.addEventListener("abort", stopChecking);
  show(
    "Set up the study",
    h(
      "header.row.pinned",
      h("div.grow", h("h1", "Set up the study"), facts),
      action("Save", save),
      action("Run study", submit, "button.primary"),
    ),
    choices,
    faults,
    h(
      "div.editor",
      panel,
      h("div.side", h("section.card.drawing", { "aria-label": "Network" }, hint, viewer.element, beside)),
    ),
  );
  changed(true);
  showOutcome(null);
}
