// Values that hold for a period each, drawn as steps. The legend reads out one period.

import { fill, h } from "./dom.js";
import { fixed, spread } from "./format.js";
import { PALETTE, Plot, axis, colour, padded, swatch, valueAxis } from "./plot.js";

export class PeriodChart {
  // `onPick` is given the place of a click on the axis of periods.
  constructor(onPick) {
    this.onPick = onPick;
    this.plot = new Plot();
    this.legend = h(".legend");
    this.element = h(".chart", this.legend, this.plot.element);
    this.hidden = new Set();
  }

  // A series is { name, values, tint }. `band` is { low, high }, and is drawn behind them.
  draw(label, periods, series, { band, decimals = 2, fromZero } = {}) {
    Object.assign(this, { periods, series, decimals });
    const tints = series.map(({ tint }, at) => tint ?? PALETTE[at % PALETTE.length]);
    const columns = [...series.map(({ values }) => values), ...(band ? [band.high, band.low] : [])];
    const steps = { points: { show: false } };
    const lines = series.map(({ name }, at) => ({
      ...steps,
      stroke: tints[at],
      width: periods.count > 400 ? 1.25 : 1.75,
      show: !this.hidden.has(name),
    }));
    const edge = { ...steps, stroke: colour("line"), width: 1 };
    const range = (_, low, high) =>
      fromZero ? padded(Math.min(low, 0), Math.max(high, 0)) : padded(low ?? 0, high ?? 1);
    const options = {
      series: [{}, ...lines, ...(band ? [edge, edge] : [])],
      bands: band ? [{ series: [series.length + 1, series.length + 2], fill: colour("band") }] : [],
      scales: { x: { time: false }, y: { range } },
      axes: [this.periodAxis(), valueAxis()],
      hooks: {
        drawAxes: [(chart) => this.markPeriod(chart)],
        setCursor: [(chart) => this.readOut(this.under(chart))],
      },
    };
    this.plot.draw(label, options, [twice(periods.edges).slice(1, -1), ...columns.map(twice)]);
    const chart = this.plot.chart;
    chart.over.addEventListener("click", (event) => {
      this.onPick?.(chart.posToVal(event.offsetX, "x"));
    });
    this.drawLegend(tints);
    return this.element;
  }

  select(index) {
    if (index === this.selected) return;
    this.selected = index;
    this.plot.chart?.redraw(false);
    if (this.series) this.readOut();
  }

  periodAxis() {
    let ticks = [];
    const splits = (chart, _, from, to) => {
      ticks = this.periods.ticks(from, to, chart.width / 72);
      return ticks.map(({ time }) => time);
    };
    return axis({ splits, values: () => ticks.map(({ label }) => label) });
  }

  drawLegend(tints) {
    const names = JSON.stringify([this.series.map(({ name }) => name), tints]);
    if (names !== this.names) {
      this.names = names;
      this.values = this.series.map(() => h("b"));
      this.when = h("span.when");
      const entries = this.series.map(({ name }, at) => {
        const onclick = (event) => this.toggle(name, at, event.currentTarget);
        const state = { "aria-pressed": String(!this.hidden.has(name)), title: name, onclick };
        return h("button", state, swatch(tints[at]), h("span", name), this.values[at]);
      });
      fill(this.legend, entries, this.when);
    }
    this.readOut();
  }

  toggle(name, at, button) {
    const show = this.hidden.delete(name) || !this.hidden.add(name);
    button.setAttribute("aria-pressed", show);
    this.plot.chart.setSeries(at + 1, { show });
  }

  under(chart) {
    const { left } = chart.cursor;
    return left >= 0 ? this.periods.at(chart.posToVal(left, "x")) : undefined;
  }

  // With no period chosen or under the pointer, the legend gives means.
  readOut(index = this.selected) {
    if (!this.when) return;
    const known = index != null && index < this.periods.count;
    this.series.forEach(({ values }, at) => {
      const value = known ? values[index] : spread(values)?.mean;
      this.values[at].textContent = fixed(value, this.decimals);
    });
    this.when.textContent = known ? this.periods.label(index) : "mean";
  }

  markPeriod(chart) {
    if (this.selected == null || this.periods.count < 2) return;
    const [left, right] = [0, 1].map((end) =>
      chart.valToPos(this.periods.edges[this.selected + end], "x", true),
    );
    chart.ctx.save();
    chart.ctx.fillStyle = colour("chosen");
    chart.ctx.fillRect(left, chart.bbox.top, Math.max(right - left, 2), chart.bbox.height);
    chart.ctx.restore();
  }
}

// A point at each end of every period makes steps, and leaves a period with no value blank.
function twice(values) {
  return values.flatMap((value) => [value, value]);
}
