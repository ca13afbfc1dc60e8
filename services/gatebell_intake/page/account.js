// What a key shows: its holder's orders, position and statement. The operator may pick anyone's.

import { Choice, h } from "../assets/dom.js";
import { spread } from "../assets/format.js";
import { Panel } from "../assets/panel.js";
import { PeriodChart } from "../assets/period-chart.js";
import { Periods } from "../assets/periods.js";
import { table } from "../assets/table.js";
import { addDays, dayName, seconds } from "../assets/zone.js";
import { query } from "./api.js";
import { Orders } from "./orders.js";

export const OPERATOR = "operator";
const FIGURES = {
  position: "position_mwh",
  activated: "activations_mwh",
  metered: "meter_mwh",
  imbalance: "imbalance_mwh",
};

export class Account {
  constructor(market, redraw) {
    this.market = market;
    this.owners = new Choice("Participant", (owner) => {
      this.chosen = owner;
      redraw();
    });
    this.orders = new Orders(market, this.owners.element);
    this.position = new Panel("position", "Position");
    this.statement = new Panel("statement", "Statement");
    this.chart = new PeriodChart();
    this.panels = [this.orders, this.position, this.statement];
    this.element = h(
      ".row",
      { hidden: true },
      this.panels.map((panel) => panel.element),
    );
  }

  async update(view, account) {
    const turn = (this.turn = {});
    if (account !== this.account) this.forget();
    this.account = account;
    this.element.hidden = !account;
    if (!account) return;
    const { api, version } = this.market;
    const owner = await this.owner(account);
    const ofDay = (what) => api.get(`v1/${what}${query({ day: view.day })}`, version);
    const fillIn = (panel, reading, draw) =>
      panel.attempt(async () => {
        const found = await reading;
        if (turn === this.turn) draw(found);
      });
    await Promise.all([
      fillIn(this.orders, this.orders.read(view, owner), (found) =>
        this.orders.update(view, owner, found),
      ),
      fillIn(this.position, ofDay("positions"), (found) => this.showPosition(view, owner, found)),
      fillIn(this.statement, ofDay("statements"), (found) =>
        this.showStatement(view, owner, found),
      ),
    ]);
  }

  // Nothing of one key's stays on the page for the next.
  forget() {
    for (const panel of this.panels) {
      panel.describe();
      panel.empty("Loading…");
    }
    this.owners.set([], "");
    this.orders.notices = null;
  }

  async owner({ id }) {
    if (id !== OPERATOR) return id;
    const { participants } = await this.market.api.get("v1/participants", performance.now());
    const names = [...participants.map((each) => each.id), OPERATOR];
    const owner = names.includes(this.chosen) ? this.chosen : names[0];
    this.owners.set(
      names.map((name) => [name, name]),
      owner,
    );
    return owner;
  }

  showPosition({ day, node, periods, index }, owner, { positions }) {
    const own = positions.filter(
      (row) => row.participant === owner && (!node || row.node === node),
    );
    this.position.describe("MWh, positive when sold", node);
    if (!own.length) {
      return this.position.empty(
        `${owner} holds nothing${node ? ` at ${node}` : ""} for ${dayName(day)}.`,
      );
    }
    this.position.show([positions, owner, node], () => {
      const starts = own.map((row) => seconds(row.start));
      const { minutes } = own[0];
      // A design's delivery day need not begin at midnight.
      const midnight = (ahead) => this.market.zone.midnight(addDays(day, ahead));
      const { low, high } = spread(starts);
      const [start, end] = [Math.min(midnight(0), low), Math.max(midnight(1), high + 60 * minutes)];
      const count = Math.ceil((end - start) / 60 / minutes);
      const held = new Periods({ start, minutes, periods: count }, this.market.zone);
      const series = Object.entries(FIGURES).map(([name, field]) => {
        const values = Array(count).fill(name === "position" ? 0 : null);
        own.forEach((row, at) => row[field] != null && (values[held.at(starts[at])] += row[field]));
        return { name, values };
      });
      const used = series.filter(({ values }, at) => at === 0 || values.some(Boolean));
      return this.chart.draw(`Position of ${owner} in MWh`, held, used, {
        decimals: 1,
        fromZero: true,
      });
    });
    const x = periods.edges[index];
    this.chart.select(this.chart.periods.covers(x) ? this.chart.periods.at(x) : undefined);
  }

  // The rounds of a session, and its corrections, are summed.
  showStatement({ day, tracks }, owner, { statements }) {
    const own = statements.filter(({ participant }) => participant === owner);
    this.statement.describe("positive when paid");
    if (!own.length)
      return this.statement.empty(`Nothing is settled with ${owner} for ${dayName(day)}.`);
    this.statement.show([statements, owner], () => {
      const names = new Map(
        tracks.flatMap(({ name, rounds }) => rounds.map(({ id }) => [id, name])),
      );
      const rows = new Map();
      for (const { session, lines } of own) {
        for (const { term, product, amount } of lines) {
          const about = [names.get(session) ?? session, product === "energy" ? term : product];
          const key = JSON.stringify(about);
          rows.set(key, [...about, (rows.get(key)?.[2] ?? 0) + amount]);
        }
      }
      const total = own.reduce((sum, statement) => sum + statement.total, 0);
      const columns = ["Session", "For", { name: tracks[0].currency, decimals: 2 }];
      return table("Statement", columns, [...rows.values()], ["Total", "", total]);
    });
  }
}
