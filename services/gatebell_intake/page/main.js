// Lays out the live page and keeps it up to date.

import { Desk } from "../assets/desk.js";
import { fill, h } from "../assets/dom.js";
import { hasResult } from "../assets/timeline.js";
import { Account, OPERATOR } from "./account.js";
import { Api } from "./api.js";
import { Book, Trades } from "./book.js";
import { ClockFace, DayPicker } from "./clock.js";
import { Controls } from "./controls.js";
import { Market } from "./market.js";
import { SignIn } from "./sign-in.js";
import { Workers } from "./workers.js";

const POLL_MS = 1000;
const TICK_MS = 200;
const STANDING =
  "The clock stands still until a bot says it is ready. To move it yourself, " +
  "sign in with the operator's key, which gatebell up prints.";
const banner = document.querySelector(".banner");

class Page {
  constructor(market) {
    const [refresh, redraw] = [() => this.refresh(), () => this.desk.refresh()];
    this.market = market;
    this.desk = new Desk(market, (view) => this.follow(view));
    this.face = new ClockFace(market);
    this.days = new DayPicker(market, refresh);
    this.controls = new Controls(market, refresh);
    this.signIn = new SignIn(market.api, () => this.changeAccount());
    this.account = new Account(market, redraw);
    this.book = new Book(market, redraw);
    this.trades = new Trades(market);
    this.workers = new Workers(market.api);
    this.hint = h("p.hint", { hidden: true }, STANDING);
    this.layOut();
  }

  layOut() {
    const { desk, market } = this;
    const row = (...panels) =>
      h(
        ".row",
        panels.map((panel) => panel.element),
      );
    document.title = `Gatebell · ${market.design}`;
    const docs = h("a", { href: "docs" }, "API");
    const top = [this.face, this.days, this.signIn].map((part) => part.element);
    document
      .querySelector(".top")
      .append(h("h1", market.design), ...top, docs, this.controls.element);
    fill(
      document.querySelector("main"),
      this.hint,
      row(desk.timeline, this.workers),
      row(desk.prices, desk.curves, this.book),
      this.account.element,
      row(desk.flows, desk.reserves, this.trades),
    );
  }

  tick() {
    this.face.update();
    this.desk.timeline.setTime(this.market.now());
  }

  async refresh() {
    try {
      await this.market.readClock();
    } catch (error) {
      if (error.code === "wrong-key") return this.signIn.leave(error.message);
      return warn(
        `No contact with the market: ${error.message}. These figures may be out of date.`,
      );
    }
    warn(null);
    this.tick();
    this.days.update();
    this.controls.update();
    const workload = this.workers.attempt(() => this.workers.update());
    await Promise.all([this.desk.choose({ day: this.days.day() }), workload]);
  }

  follow(view) {
    this.controls.update(view.tracks);
    const { clock, firstDay } = this.market;
    const begun = view.day !== firstDay || view.tracks.some(({ rounds }) => hasResult(rounds[0]));
    this.hint.hidden = begun || clock.speed !== "step" || Boolean(this.signIn.account);
    return Promise.all([
      ...[this.book, this.trades].map((panel) => panel.attempt(() => panel.update(view))),
      this.account.update(view, this.signIn.account),
    ]);
  }

  changeAccount() {
    const { account } = this.signIn;
    this.controls.element.hidden = account?.id !== OPERATOR;
    if (!account) this.account.update(null, null);
    this.refresh();
  }
}

function warn(message) {
  banner.hidden = !message;
  if (message && message !== banner.textContent) banner.textContent = message;
}

function pause(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

async function connect(api) {
  for (;;) {
    try {
      const market = new Market(api, await api.send("v1/market"));
      await market.readClock();
      return market;
    } catch (error) {
      warn(`Waiting for the market: ${error.message}.`);
      await pause(POLL_MS);
    }
  }
}

const page = new Page(await connect(new Api()));
setInterval(() => page.tick(), TICK_MS);
await page.signIn.resume();
// A slow market is asked less often, and a tab that nobody sees asks nothing.
for (let first = true; ; first = false) {
  const began = performance.now();
  if (first || !document.hidden) await page.refresh();
  await pause(Math.max(POLL_MS, performance.now() - began));
}
