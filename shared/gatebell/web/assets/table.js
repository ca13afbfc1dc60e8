// Tables that scroll inside their panel.

import { h, percent } from "./dom.js";
import { fixed } from "./format.js";

const MAX_ROWS = 500;

// A column is a heading, or { name, decimals } for numbers. A cell may also be an element.
export function table(label, columns, rows, total) {
  const numeric = (column) => (column.decimals === undefined ? "" : ".number");
  const cell = (value, at) => {
    const column = columns[at];
    const isNumber = numeric(column) && (value == null || typeof value === "number");
    const content = isNumber ? fixed(value, column.decimals) : value;
    return h(`td${numeric(column)}`, { title: content?.length > 24 && content }, content);
  };
  const heading = (column) => h(`th${numeric(column)}`, { scope: "col" }, column.name ?? column);
  return h(
    ".scroll",
    { tabindex: 0, role: "group", "aria-label": label, "data-key": label },
    h(
      "table",
      h("thead", h("tr", columns.map(heading))),
      h(
        "tbody",
        rows.slice(0, MAX_ROWS).map((row) => h("tr", row.map(cell))),
      ),
      total && h("tfoot", h("tr", total.map(cell))),
    ),
    rows.length > MAX_ROWS && h("p.note", `The first ${MAX_ROWS} of ${fixed(rows.length, 0)}.`),
  );
}

// A cell with a bar from zero to the value, on a scale from `low` to `high`.
export function bar(value, low, high, tone = value < 0 ? "down" : "up") {
  const [from, width] = [Math.min(low, 0), Math.max(high, 0) - Math.min(low, 0) || 1];
  const style = {
    left: percent((Math.min(value, 0) - from) / width),
    width: percent(Math.abs(value) / width),
  };
  return h(".bar", h(`i.${tone}`, { style }));
}

export function badge(text, tone = text) {
  return h(`span.badge.${tone}`, text);
}
