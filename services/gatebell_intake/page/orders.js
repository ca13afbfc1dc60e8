// One participant's orders in the chosen session, with what became of each.

import { h } from "../assets/dom.js";
import { count, span, spread } from "../assets/format.js";
import { Panel } from "../assets/panel.js";
import { table } from "../assets/table.js";
import { hasResult } from "../assets/timeline.js";
import { query, sessionPath } from "./api.js";
import { Notices } from "./notices.js";
import { explained } from "./reasons.js";

const COLUMNS = [
  "Order",
  "Node",
  "Side",
  { name: "Limit", decimals: 2 },
  { name: "Offered MWh", decimals: 1 },
  { name: "Traded MWh", decimals: 1 },
  "Outcome",
];

export class Orders extends Panel {
  constructor(market, ...tools) {
    super("orders", "Orders", ...tools);
    this.market = market;
  }

  async read({ track, round }, owner) {
    const { api } = this.market;
    // Storing an order makes no event, so an open book is read each time.
    const version = round.status === "open" ? performance.now() : round.status;
    const cleared = track.process === "auction" && hasResult(round);
    return Promise.all([
      api.get(sessionPath(round.id, `orders${query({ participant: owner })}`), version),
      cleared ? api.get(sessionPath(round.id, "result"), 0) : null,
      cleared && (this.notices ??= new Notices(this.market)).catchUp(),
    ]);
  }

  update({ track, round, periods, index, period }, owner, [{ orders }, result]) {
    const awards = own(result?.awards, owner);
    this.describe(round.id, `${count(orders.length, "order")} sent`);
    if (!orders.length && !awards.length)
      return this.empty(`${owner} has no orders in ${round.id}.`);
    const edge = (at) => periods.edges[index - period + at];
    const hours = (first, length = 1) => (edge(first + length) - edge(first)) / 3600;
    this.show([orders, result, round.status, this.notices?.messages.size], () => {
      const outcomes = new Map(own(result?.outcomes, owner).map((row) => [row.order, row]));
      const traded = new Map();
      for (const { order, period, mw } of awards) {
        traded.set(order, (traded.get(order) ?? 0) + mw * hours(period));
      }
      const pending = track.process === "collect" ? "collected" : result ? "not-cleared" : "stored";
      const notice = (id) => this.notices?.about(round.id, owner, id);
      const row = ({ id, node, side, kind, product, steps, status, filled_mw: filled }) => [
        id,
        node,
        h(`span.${side}`, [side, kind, product].filter(Boolean).join(" ")),
        steps && limits(steps),
        steps?.reduce((sum, step) => sum + step.mw * hours(step.period, step.span), 0),
        status ? filled * hours(steps[0].period, steps[0].span) : result && (traded.get(id) ?? 0),
        explained(outcomes.get(id) ?? { reason: status ?? pending }, notice(id)),
      ];
      return table("Orders", COLUMNS, [...orders, ...madeByTheMarket(awards, orders)].map(row));
    });
  }
}

function own(rows = [], owner) {
  return rows.filter(({ participant }) => participant === owner);
}

// Balancing and dispatch also award orders that the market derives from earlier ones.
function madeByTheMarket(awards, sent) {
  const made = new Map(awards.map(({ order: id, node, side }) => [id, { id, node, side }]));
  sent.forEach(({ id }) => made.delete(id));
  return made.values();
}

function limits(steps) {
  const priced = spread(steps.flatMap(({ price, price_end }) => [price, price_end]));
  return priced ? span(priced.low, priced.high) : "any";
}
