// Draws a report from the document that its file holds. gatebell.web.report describes the parts.

import { Desk } from "./desk.js";
import { Choice, h } from "./dom.js";
import { fixed, spread } from "./format.js";
import { lineChart } from "./line-chart.js";
import { Panel } from "./panel.js";
import { PeriodChart } from "./period-chart.js";
import { Periods } from "./periods.js";
import { badge, bar, table } from "./table.js";
import { readTracks } from "./timeline.js";
import { Zone, dayName } from "./zone.js";

const report = JSON.parse(document.getElementById("report").textContent);
const zone = new Zone(report.timezone);

function panel({ kind, title, detail }, draw) {
  const made = new Panel(kind, title);
  made.describe(detail);
  made.attempt(() => made.show([], draw));
  return made.element;
}

function tiles(part) {
  const tile = ({ name, value, decimals, unit, tone }) => {
    const shown = typeof value === "string" ? value : fixed(value, decimals);
    return h(
      ".tile",
      h("dt", name),
      h(`dd.${tone ?? "plain"}`, shown, unit && h("small", ` ${unit}`)),
    );
  };
  return h("dl.tiles", part.tiles.map(tile));
}

function listing(part) {
  const cell = (value) => (value?.tone ? badge(value.text, value.tone) : value);
  let [columns, rows] = [part.columns, part.rows.map((row) => row.map(cell))];
  if (part.bars != null) {
    const { low, high } = spread(rows.map((row) => row[part.bars])) ?? {};
    const tone = low < 0 ? undefined : "plain";
    columns = [...columns, ""];
    rows = rows.map((row) => [...row, bar(row[part.bars] ?? 0, low, high, tone)]);
  }
  return panel(part, () => table(part.title, columns, rows));
}

function steps(part) {
  return panel(part, () =>
    new PeriodChart().draw(part.title, new Periods(part, zone), part.series),
  );
}

function lines(part) {
  return panel(part, () => lineChart(part.title, part.across, part.labels, part.series));
}

function heading(part) {
  return h("h2.heading", part.title);
}

function notes(part) {
  return h(
    "ul.notes",
    part.notes.map((note) => h("li", note)),
  );
}

function desk({ days, nodes, curves }) {
  const tracks = new Map(days.map((each) => [each.day, readTracks(each.tracks)]));
  const kept = new Map(curves.map(({ of, ...curve }) => [JSON.stringify(of), curve]));
  const made = new Desk({
    zone,
    nodes,
    tracks: (day) => tracks.get(day),
    board: (day, { name }) => days.find((each) => each.day === day).boards[name],
    curves: (...of) => kept.get(JSON.stringify(of)),
  });
  const choice = new Choice("Delivery day", (day) => made.choose({ day }));
  choice.set(
    days.map(({ day }) => [day, day && dayName(day)]),
    days[0].day,
  );
  made.timeline.element.querySelector(".tools").append(choice.element);
  made.choose({ day: days[0].day });
  const boards = days.flatMap((day) => Object.values(day.boards));
  const lower = [
    boards.some((board) => board.flows) && made.flows.element,
    boards.some((board) => board.reserves.length) && made.reserves.element,
  ];
  const rows = [
    days[0].day ? [made.timeline.element] : [],
    [made.prices.element, made.curves.element],
    lower,
  ];
  return h(
    ".desk",
    rows.filter((row) => row.some(Boolean)).map((row) => h(".row", row)),
  );
}

const PARTS = { tiles, listing, steps, lines, heading, notes, desk };

document.body.append(
  h(
    "header.top",
    h("span.brand", "Gatebell"),
    h("h1", report.title),
    h("span.detail", report.detail),
  ),
  h(
    "main.report",
    report.rows.map((row) =>
      h(
        ".row",
        row.map((part) => PARTS[part.kind](part)),
      ),
    ),
  ),
);
