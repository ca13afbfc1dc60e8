// The continuous book of one zone and delivery, and the latest trades.

import { Choice, h, percent } from "../assets/dom.js";
import { count, fixed } from "../assets/format.js";
import { Panel } from "../assets/panel.js";
import { Periods } from "../assets/periods.js";
import { table } from "../assets/table.js";
import { sessionPath } from "./api.js";

// The continuous session that is chosen, or else the one that is open, or else the first.
function trading({ tracks, track }) {
  const all = tracks.filter(({ process }) => process === "continuous");
  return all.includes(track) ? track : (all.find((t) => t.rounds[0].status === "open") ?? all[0]);
}

export class Book extends Panel {
  constructor(market, redraw) {
    const choose = (name) => (value) => {
      this[name] = value;
      redraw();
    };
    const nodes = new Choice("Zone of the book", choose("node"));
    const deliveries = new Choice("Delivery of the book", choose("delivery"));
    super("book", "Continuous book");
    Object.assign(this, { market, nodes, deliveries });
    this.choices = h(".group.choices", nodes.element, deliveries.element);
    this.body.before(this.choices);
  }

  async update(view) {
    const { api, zone, version } = this.market;
    const track = trading(view);
    this.element.hidden = !track;
    if (!track) return;
    const [round] = track.rounds;
    const open = round.status === "open";
    const { depth } = open ? await api.get(sessionPath(round.id, "depth"), version) : { depth: [] };
    const books = depth.filter(({ buys, sells }) => buys.length + sells.length);
    this.choices.hidden = !books.length;
    this.describe(`${track.currency}/MWh`);
    if (!books.length) return this.empty(whyEmpty(round, zone));
    const periods = new Periods(await this.market.board(view.day, track), zone);
    const book = this.chosen(books, periods, view);
    this.show([book], () => ladder(book));
  }

  chosen(books, periods, view) {
    const names = [...new Set(books.map(({ node }) => node))].sort();
    const node = [this.node, view.node].find((name) => names.includes(name)) ?? names[0];
    this.nodes.set(
      names.map((name) => [name, name]),
      node,
    );
    const here = books.filter((book) => book.node === node);
    const key = ({ period, span }) => `${period}+${span}`;
    const label = ({ period, span }) => {
      return periods.zone.stretch(periods.edges[period - 1], periods.edges[period - 1 + span]);
    };
    const twoSided = here.find(({ buys, sells }) => buys.length && sells.length);
    const book = here.find((each) => key(each) === this.delivery) ?? twoSided ?? here[0];
    this.deliveries.set(
      here.map((each) => [key(each), label(each)]),
      key(book),
    );
    const unlisted = [names.length < 2 && node, here.length < 2 && label(book)];
    this.describe(this.detail.textContent, ...unlisted);
    return book;
  }
}

function whyEmpty(round, zone) {
  if (round.status === "scheduled") return `Trading opens ${zone.moment(round.opens)}.`;
  return round.status === "open" ? "No orders are resting." : "Trading for this day has ended.";
}

function ladder({ buys, sells }) {
  const largest = Math.max(...[...buys, ...sells].map(({ mw }) => mw));
  const size = (level, side) => {
    if (!level) return "";
    const style = { width: percent(level.mw / largest) };
    const mw = `${fixed(level.mw, 1)}${level.all_or_none ? " AON" : ""}`;
    return h(
      `.level.${side}`,
      { title: level.all_or_none && "All or none" },
      h("i", { style }),
      mw,
    );
  };
  const price = (level, side) => (level ? h(`b.${side}`, fixed(level.price)) : "");
  const rows = Array.from({ length: Math.max(buys.length, sells.length) }, (_, at) => {
    const [bid, ask] = [buys[at], sells[at]];
    return [size(bid, "buy"), price(bid, "buy"), price(ask, "sell"), size(ask, "sell")];
  });
  const columns = ["Buy MW", "Bid", "Ask", "Sell MW"].map((name) => ({ name, decimals: 2 }));
  const both = buys.length > 0 && sells.length > 0;
  const gap = both && h("p.note", `Spread ${fixed(sells[0].price - buys[0].price)}`);
  return [table("Price levels", columns, rows), gap];
}

export class Trades extends Panel {
  constructor(market) {
    super("trades", "Latest trades");
    this.market = market;
  }

  async update(view) {
    const { zone } = this.market;
    const track = trading(view);
    this.element.hidden = !track;
    if (!track) return;
    const { trades } = await this.market.board(view.day, track);
    this.describe(count(trades.count, "trade"));
    if (!trades.count) return this.empty("Nothing has traded for this day.");
    const row = ({ time, start, end, sell_node: from, buy_node: to, mw, price }) => {
      const title = `Traded ${zone.moment(time)} for ${zone.stretch(start, end)}`;
      return [
        h("span", { title }, zone.clock(start)),
        price,
        mw,
        from === to ? to : `${from} → ${to}`,
      ];
    };
    const columns = [
      "Delivery",
      { name: "Price", decimals: 2 },
      { name: "MW", decimals: 1 },
      "Zones",
    ];
    this.show([trades], () => table("Trades", columns, trades.latest.map(row)));
  }
}
