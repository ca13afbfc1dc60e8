// The running market as a source for the desk.

import { readTracks } from "../assets/timeline.js";
import { Zone, addDays, seconds } from "../assets/zone.js";
import { query, sessionPath } from "./api.js";

export class Market {
  constructor(api, { design, timezone, first_day, days, nodes }) {
    Object.assign(this, { api, design, nodes, zone: new Zone(timezone), firstDay: first_day });
    this.lastDay = days == null ? "2199-12-31" : addDays(first_day, days - 1);
  }

  async readClock() {
    this.clock = await this.api.send("v1/clock");
    this.readAt = performance.now();
  }

  // Between two readings a running clock is carried forward, but not for long.
  now = () => {
    const { now, speed, paused, finished } = this.clock;
    const still = speed === "step" || paused || finished;
    const passed = Math.min((performance.now() - this.readAt) / 1000, 2);
    return seconds(now) + (still ? 0 : speed * passed);
  };

  // Changes whenever anything public may have.
  get version() {
    return this.clock.last_event;
  }

  within(day) {
    return day < this.firstDay ? this.firstDay : day > this.lastDay ? this.lastDay : day;
  }

  tracks(day) {
    return this.api.get(`page/days/${day}`, this.version, ({ tracks }) => readTracks(tracks));
  }

  board(day, { name, process, rounds }) {
    const statuses = rounds.map(({ status }) => status).join();
    const version = process === "auction" || process === "collect" ? statuses : this.version;
    return this.api.get(`page/days/${day}/${encodeURIComponent(name)}`, version);
  }

  curves(session, period, node, product) {
    const rows = (points) => points.map(({ price, from_mw, mw }) => [price, from_mw, mw]);
    const read = ({ supply, demand, sold_mw, bought_mw }) => {
      return { supply: rows(supply), demand: rows(demand), sold: sold_mw, bought: bought_mw };
    };
    return this.api.get(sessionPath(session, `curves${query({ period, node, product })}`), 0, read);
  }
}
