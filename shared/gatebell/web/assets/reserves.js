// The day's reserve prices, from every session that buys reserves.

import { h } from "./dom.js";
import { count, spread } from "./format.js";
import { Panel } from "./panel.js";
import { PeriodChart } from "./period-chart.js";
import { Periods } from "./periods.js";
import { PALETTE } from "./plot.js";
import { badge, table } from "./table.js";

export class Reserves extends Panel {
  constructor(zone, onPick) {
    super("reserves", "Reserve prices");
    this.zone = zone;
    this.chart = new PeriodChart(onPick);
  }

  // `tracks` and `boards` are those of the sessions with reserve products.
  update(tracks, boards, x) {
    if (!tracks.length) return this.empty("This market buys no reserves.");
    this.describe(`${tracks[0].currency}/MW/h`);
    if (!boards.some((board) => board.reserves.length))
      return this.empty("No reserve has cleared yet.");
    const same =
      this.boards?.length === boards.length && boards.every((b, at) => b === this.boards[at]);
    if (!same) Object.assign(this, { boards }, joined(tracks, boards, this.zone));
    const { periods, series } = this;
    const index = periods.at(x);
    this.chart.select(index);
    const asTable = periods.count === 1 || series.length > PALETTE.length;
    if (asTable) this.describe(`${tracks[0].currency}/MW/h`, periods.label(index));
    this.show([series, asTable && index], () => {
      if (asTable) return listed(series, index);
      const lines = series.map(({ name, price }) => ({ name, values: price }));
      return [this.chart.draw("Reserve prices", periods, lines), shortages(series)];
    });
  }
}

// Sessions may cut the day differently, so all are put on the periods that their cuts make together.
function joined(tracks, boards, zone) {
  const own = boards.map((board) => new Periods(board, zone));
  const edges = [...new Set(own.flatMap((each) => each.edges))].sort((a, b) => a - b);
  const periods = Object.assign(new Periods(boards[0], zone), { edges, count: edges.length - 1 });
  const names = boards.flatMap((board) => board.reserves.map(({ name }) => name));
  const series = boards.flatMap((board, at) => {
    const places = edges.slice(0, -1).map((x) => (own[at].covers(x) ? own[at].at(x) : -1));
    return board.reserves.map(({ name, ...figures }) => {
      const repeated = names.indexOf(name) !== names.lastIndexOf(name);
      const recut = ([figure, values]) => [figure, places.map((place) => values[place] ?? null)];
      const whole = Object.fromEntries(Object.entries(figures).map(recut));
      return { name: repeated ? `${name} (${tracks[at].name})` : name, ...whole };
    });
  });
  return { periods, series };
}

function listed(series, index) {
  const megawatts = ["Required MW", "Bought MW", "Short MW"].map((name) => ({ name, decimals: 1 }));
  const row = ({ name, price, required, mw, short }) => {
    return [name, ...[price, required, mw].map((values) => values[index]), short[index] || null];
  };
  return table(
    "Reserves",
    ["Product", { name: "Price", decimals: 2 }, ...megawatts],
    series.map(row),
  );
}

function shortages(series) {
  const short = series.filter((each) => spread(each.short)?.high > 0);
  const told = ({ name, short }) =>
    `${name} in ${count(short.filter((mw) => mw > 0).length, "period")}`;
  return (
    short.length > 0 && h("p.note", badge("short", "failed"), ` ${short.map(told).join(", ")}`)
  );
}
