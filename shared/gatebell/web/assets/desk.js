// The panels that the live page and the reports share, and the choice that links them.
//
// A source has `zone` and `nodes`, and answers `tracks(day)`, `board(day, track)` and
// `curves(session, period, node, product)`. While nothing changes it gives the same objects.

import { Curves } from "./curves.js";
import { Flows } from "./flows.js";
import { spread } from "./format.js";
import { Periods } from "./periods.js";
import { Prices, priceRange } from "./prices.js";
import { Reserves } from "./reserves.js";
import { Timeline, hasResult } from "./timeline.js";

export class Desk {
  // `onView` hears of each new view, for panels that others own.
  constructor(source, onView) {
    Object.assign(this, { source, onView, choice: {} });
    const pick = (x) => this.choose({ x });
    this.timeline = new Timeline(source.zone, (name) => this.choose({ name }));
    this.prices = new Prices(pick);
    this.curves = new Curves(source, (change) => this.choose(change));
    this.flows = new Flows(pick);
    this.reserves = new Reserves(source.zone, pick);
  }

  // The choice has `day`, a track's `name`, a place `x` among its periods, `node` and `product`.
  choose(change) {
    if (change.day && change.day !== this.choice.day) this.choice.x = null;
    Object.assign(this.choice, change);
    return this.refresh();
  }

  async refresh() {
    const choice = (this.latest = { ...this.choice });
    const following = [this.prices, this.curves, this.flows, this.reserves];
    try {
      const tracks = await this.source.tracks(choice.day);
      if (choice !== this.latest) return;
      const track = tracks.find(({ name }) => name === choice.name) ?? leading(tracks);
      if (choice.day) this.timeline.update(tracks, track);
      if (!track) return following.forEach((panel) => panel.empty("There are no sessions."));
      const board = await this.source.board(choice.day, track);
      if (choice === this.latest) await this.draw(this.view(choice, tracks, track, board));
    } catch (error) {
      if (error.unreachable) return;
      following.forEach((panel) => panel.fail(error));
    }
  }

  view(choice, tracks, track, board) {
    const { zone, now } = this.source;
    const periods = new Periods(board, zone);
    const index = choice.x == null ? telling(board, periods, now?.()) : periods.at(choice.x);
    const at = board.firsts.findLastIndex((first) => first <= index);
    const [round, period] = [track.rounds[at], index - board.firsts[at] + 1];
    const waiting = whyNoResult(track, round, zone);
    return { ...choice, tracks, track, board, periods, index, round, period, waiting };
  }

  draw(view) {
    const { day, tracks, periods, index } = view;
    const buying = tracks.filter((track) => track.products.length && track.process === "auction");
    return Promise.all([
      ...[this.prices, this.curves, this.flows].map((panel) =>
        panel.attempt(() => panel.update(view)),
      ),
      this.reserves.attempt(async () => {
        const boards = await Promise.all(buying.map((track) => this.source.board(day, track)));
        if (day === this.choice.day)
          this.reserves.update(buying, boards, view.x ?? periods.edges[index]);
      }),
      this.onView?.(view),
    ]);
  }
}

// The day-ahead auction, unless only earlier sessions have results.
function leading(tracks) {
  const main = tracks.find(({ kind }) => kind === "day-ahead") ?? tracks[0];
  const done = tracks.filter(
    (track) => track.process === "auction" && track.rounds.some(hasResult),
  );
  return done.includes(main) ? main : (done.at(-1) ?? main);
}

// The period being delivered if it has a price, or else the dearest.
function telling(board, periods, now) {
  const prices = board.prices ? priceRange(board.prices).high : (board.reserves[0]?.price ?? []);
  const current = periods.covers(now) ? periods.at(now) : null;
  if (current != null && !prices.length) return current;
  const recent = current == null ? [] : [current, current - 1];
  const peak = Math.max(prices.indexOf(spread(prices)?.high), 0);
  return recent.find((index) => prices[index] != null) ?? peak;
}

function whyNoResult({ name, process }, round, zone) {
  if (round.status === "failed")
    return `${round.id} failed${round.reason ? `: ${round.reason}` : "."}`;
  if (process === "collect") return `${name} only collects; it sets no prices.`;
  if (process === "continuous") return `${name} has no trades${hasResult(round) ? "" : " yet"}.`;
  if (hasResult(round)) return null;
  if (round.status === "closed")
    return `The gate has closed. Results are due ${zone.moment(round.results)}.`;
  const sealed = process === "auction" ? "The book is sealed until the result." : "";
  return `${name} closes ${zone.moment(round.closes)}. ${sealed}`;
}
