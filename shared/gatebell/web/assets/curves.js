// The supply and demand of the chosen period, at one node or at all.

import { CurveChart } from "./curve-chart.js";
import { Choice, h } from "./dom.js";
import { fixed, span, spread } from "./format.js";
import { Panel } from "./panel.js";
import { priceRange } from "./prices.js";
import { hasResult } from "./timeline.js";

export class Curves extends Panel {
  // `choose` is given what changes in the desk's selection.
  constructor(source, choose) {
    const nodes = new Choice("Node", (node) => choose({ node: node || null }));
    const products = new Choice("Product", (product) => choose({ product }));
    const whole = h("button", { "aria-pressed": "false", title: "Show every price" }, "Whole");
    super("curves", "Supply and demand", products.element, nodes.element, whole);
    whole.addEventListener("click", () => {
      this.whole = !this.whole;
      whole.setAttribute("aria-pressed", this.whole);
      choose({});
    });
    Object.assign(this, { source, nodes, products, chart: new CurveChart() });
  }

  async update(view) {
    const { track, board, periods, index, round, period, node } = view;
    const products = [...(track.role === "reserve" ? [] : ["energy"]), ...track.products];
    const product = products.includes(view.product) ? view.product : products[0];
    this.products.set(
      products.map((name) => [name, name]),
      product,
    );
    const nodes = this.source.nodes.length > 1 ? this.source.nodes : [];
    this.nodes.set([["", "All nodes"], ...nodes.map((name) => [name, name])], node ?? "");
    this.describe();
    this.view = view;
    if (track.process !== "auction") return this.empty(`${track.name} is not an auction.`);
    if (!hasResult(round)) return this.empty(view.waiting);
    const curves = await this.source.curves(round.id, period, node, product);
    if (view !== this.view) return;
    const when = periods.label(index);
    const price = clearingPrice(board, index, node, product);
    const unit = `${track.currency}/${product === "energy" ? "MWh" : "MW/h"}`;
    if (!curves?.supply.length && !curves?.demand.length) {
      const lack = curves ? "There were no orders" : "This report keeps no curves";
      const priced = price ? ` The price was ${span(price.low, price.high)} ${unit}.` : "";
      return this.empty(`${lack}${node ? ` at ${node}` : ""} for ${when}.${priced}`);
    }
    this.show([curves, board, this.whole], () => {
      const summary = h(
        "p.outcome",
        h("span", h("b", price ? span(price.low, price.high) : "No price"), price && ` ${unit}`),
        h("span", h("b", fixed(Math.max(curves.sold, curves.bought), 1)), " MW"),
        h("span", product === "energy" && balance(curves, node)),
        h("span.when", when),
      );
      return [summary, this.chart.draw(curves, price, this.whole)];
    });
  }
}

function clearingPrice({ prices, reserves }, index, node, product) {
  if (product !== "energy") {
    const own = reserves.filter(({ name }) => name === product || name.startsWith(`${product} · `));
    const here = own.filter(({ name }) => name === `${product} · ${node}`);
    return spread((here.length ? here : own).map(({ price }) => price[index]));
  }
  if (!prices) return null;
  if (node) return spread([prices.series.find(({ name }) => name === node)?.price[index]]);
  const { low, high } = priceRange(prices);
  return spread([low[index], high[index]]);
}

function balance({ sold, bought }, node) {
  if (Math.abs(sold - bought) < 0.05) return "";
  const mw = `${fixed(Math.abs(sold - bought), 1)} MW`;
  if (node) return `with ${mw} ${sold > bought ? "exported" : "imported"}`;
  return `${mw} more ${sold > bought ? "sold than bought" : "bought than sold"}`;
}
