// A table of a summary that can be sorted and searched. It shows a page at a time, so any length stays quick.

import { fill, h } from "../dom.js";
import { count, number } from "../format.js";

const PAGE = 12;
const collator = new Intl.Collator(undefined, { numeric: true });

/** `locate(id)`, if given, makes each row's first cell a button. */
export function dataTable(table, { locate, tools } = {}) {
  const columns = table.columns
    .map((column, at) => ({ ...column, at, numeric: table.rows.some((row) => typeof row[at] === "number") }))
    .filter((column) => column.label);
  const [head, body, pager] = [h("tr"), h("tbody"), h("div.row.pager")];
  let [sorted, direction, wanted, page] = [null, 1, "", 0];

  function compare(first, second) {
    const [a, b] = [first[sorted.at], second[sorted.at]];
    if (a === null || b === null) return (a === null) - (b === null);
    return direction * (sorted.numeric ? a - b : collator.compare(a, b));
  }

  function heading(column) {
    function onclick() {
      [sorted, direction] = [column, sorted === column ? -direction : 1];
      render(0);
    }
    const order = sorted === column && (direction > 0 ? "ascending" : "descending");
    const button = h(
      "button",
      { onclick, "data-key": column.name },
      column.label,
      column.unit && h("small", column.unit),
    );
    return h(column.numeric ? "th.number" : "th", { scope: "col", "aria-sort": order }, button);
  }

  function cell(row, column) {
    const value = row[column.at];
    if (column.numeric) return h("td.number", number(value, column.decimals));
    if (!locate || column.at) return h(value?.length > 24 ? "td.prose" : "td", value);
    return h("td", h("button.link", { onclick: () => locate(value), title: "Show in the drawing" }, value));
  }

  function render(to) {
    const matches = (row) => columns.some(({ at, numeric }) => !numeric && row[at]?.toLowerCase().includes(wanted));
    const rows = wanted ? table.rows.filter(matches) : [...table.rows];
    if (sorted) rows.sort(compare);
    const pages = Math.max(Math.ceil(rows.length / PAGE), 1);
    page = Math.min(Math.max(to, 0), pages - 1);
    const turn = (label, by) => h("button", { onclick: () => render(page + by), "data-key": label }, label);
    fill(head, columns.map(heading));
    fill(
      body,
      rows.slice(page * PAGE, (page + 1) * PAGE).map((row) =>
        h(
          "tr",
          columns.map((c) => cell(row, c)),
        ),
      ),
    );
    if (table.rows.length <= PAGE) return;
    const place = h("span.muted", `${count(rows.length, "row")} · page ${page + 1} of ${pages}`);
    fill(pager, place, turn("Previous", -1), turn("Next", 1));
  }

  function oninput({ target }) {
    wanted = target.value.trim().toLowerCase();
    render(0);
  }

  render(0);
  const search = h("input", { type: "search", placeholder: "Search", "aria-label": `Search ${table.title}`, oninput });
  return h(
    "section.card",
    { "aria-label": table.title },
    h(
      "header.row",
      h("div.grow", h("h3", table.title), table.note && h("p.muted", table.note)),
      table.rows.length > PAGE && search,
      tools,
    ),
    h("div.scroll", h("table", h("thead", head), body)),
    pager,
  );
}
