// A session's prices by zone or node, and the slider that chooses a period.

import { h } from "./dom.js";
import { count, fixed, spread } from "./format.js";
import { Panel } from "./panel.js";
import { PeriodChart } from "./period-chart.js";
import { PALETTE, colour } from "./plot.js";
import { bar, table } from "./table.js";

const MAX_LINES = PALETTE.length;
const MAX_BARS = 40;

export class Prices extends Panel {
  constructor(onPick) {
    const slider = h("input", { type: "range", min: 0, "aria-label": "Period", hidden: true });
    super("prices", "Prices", slider);
    slider.addEventListener("input", () => onPick(this.periods.edges[slider.valueAsNumber]));
    this.slider = slider;
    this.chart = new PeriodChart(onPick);
    this.ranking = new PeriodChart();
  }

  update({ track, board, periods, index, node, waiting }) {
    this.periods = periods;
    this.slider.hidden = periods.count < 2;
    this.slider.max = periods.count - 1;
    this.slider.value = index;
    this.slider.setAttribute("aria-valuetext", periods.label(index));
    const series = board.prices?.series ?? board.reserves;
    const unit = `${track.currency}/${board.prices || track.role !== "reserve" ? "MWh" : "MW/h"}`;
    const many = board.prices?.count > MAX_LINES && count(board.prices.count, "node");
    const part = series.length < board.prices?.count && `${series.length} kept one by one`;
    this.describe(track.name, track.process === "continuous" && "mean of trades", unit, many, part);
    if (!series.length) return this.empty(waiting ?? `${track.name} set no prices.`);
    this.chart.select(index);
    this.show([board, many && node], () => {
      const label = `Prices of ${track.name} in ${unit}`;
      const heading = board.prices ? "Node" : "Product";
      if (periods.count === 1) return this.byNode(label, unit, series, heading);
      if (many) return this.range(label, periods, board.prices, node);
      return this.chart.draw(
        label,
        periods,
        series.map(({ name, price }) => ({ name, values: price })),
      );
    });
  }

  // Too many nodes for a line each: their range, their mean, and the one that is chosen.
  range(label, periods, prices, node) {
    const { low, mean, high } = priceRange(prices);
    const own = prices.series.find(({ name }) => name === node);
    const series = [
      { name: "highest", values: high, tint: PALETTE[4] },
      { name: "mean", values: mean, tint: colour("text") },
      { name: "lowest", values: low, tint: PALETTE[0] },
      ...(own ? [{ name: node, values: own.price, tint: PALETTE[1] }] : []),
    ];
    return this.chart.draw(label, periods, series, { band: { low, high } });
  }

  // A single period: the nodes side by side.
  byNode(label, unit, series, heading) {
    const rows = series.map(({ name, price }) => [name, price[0]]).filter((row) => row[1] != null);
    const { low, high } = spread(rows.map((row) => row[1])) ?? {};
    if (rows.length <= MAX_BARS) {
      const withBar = ([name, price]) => [name, price, bar(price, low, high, "plain")];
      return table(label, [heading, { name: unit, decimals: 2 }, ""], rows.map(withBar));
    }
    rows.sort((a, b) => b[1] - a[1]);
    const places = {
      count: rows.length,
      edges: Array.from({ length: rows.length + 1 }, (_, at) => at),
      at: (x) => Math.min(Math.max(Math.floor(x), 0), rows.length - 1),
      label: (at) => `node ${rows[at][0]}`,
      ticks: () =>
        [0, 25, 50, 75, 100].map((n) => ({ time: (rows.length * n) / 100, label: `${n}%` })),
    };
    const ranked = [{ name: "nodes, dearest first", values: rows.map((row) => row[1]) }];
    const [dearest, cheapest] = [rows[0], rows.at(-1)].map(([name, p]) => `${fixed(p)} at ${name}`);
    const ends = h("p.note", `From ${dearest} down to ${cheapest}.`);
    return [this.ranking.draw(label, places, ranked), ends];
  }
}

// The lowest, mean and highest price of each period. The server sends them if it left nodes out.
export function priceRange(prices) {
  if (prices.low) return prices;
  const spreads = prices.series[0].price.map((_, at) =>
    spread(prices.series.map((s) => s.price[at])),
  );
  const [low, mean, high] = ["low", "mean", "high"].map((of) =>
    spreads.map((s) => s?.[of] ?? null),
  );
  return Object.assign(prices, { low, mean, high });
}
