// The day's sessions on a time axis, with the clock.

import { h, percent } from "./dom.js";
import { Panel } from "./panel.js";
import { badge } from "./table.js";
import { HOUR } from "./zone.js";

const KEY = [
  ["window", "takes orders"],
  ["gate", "gate"],
  ["delivery", "delivery"],
];

// The server sends each round as a row.
export function readTracks(tracks) {
  const round = ([id, status, reason, opens, closes, results, start, end]) => {
    return { id, status, reason, opens, closes, results, start, end };
  };
  return tracks.map((track) => ({ ...track, rounds: track.rounds.map(round) }));
}

export function hasResult({ status }) {
  return status === "cleared" || status === "settled";
}

export class Timeline extends Panel {
  constructor(zone, onChoice) {
    const key = KEY.map(([part, meaning]) => h("span.key", h(`i.${part}`), meaning));
    super("timeline", "Sessions", key);
    Object.assign(this, { zone, onChoice });
    this.needle = h("i.needle", { hidden: true });
  }

  update(tracks, chosen) {
    if (!tracks.length) return this.empty("The market has no sessions on this day.");
    const rounds = tracks.flatMap((track) => track.rounds);
    // Order books may open a week ahead, which would squeeze the day itself into a corner.
    this.from = Math.min(...rounds.map(({ closes, start }) => Math.min(closes, start))) - 3 * HOUR;
    this.to = Math.max(...rounds.map(({ results, end }) => Math.max(results, end))) + HOUR / 2;
    const failed = rounds.filter(({ status }) => status === "failed").length;
    const settled = rounds.filter(({ status }) => status === "settled").length;
    this.describe(`${settled} of ${rounds.length} settled`, failed && `${failed} failed`);
    this.show([tracks, chosen], () =>
      h(
        ".scroll",
        h(
          ".tracks",
          this.scale(),
          tracks.map((each) => this.row(each, each === chosen)),
        ),
      ),
    );
    this.setTime(this.now);
  }

  setTime(now) {
    this.now = now;
    this.needle.hidden = !(now >= this.from && now <= this.to);
    this.needle.style.left = percent(this.share(now));
  }

  share(time) {
    return (time - this.from) / (this.to - this.from);
  }

  scale() {
    const ticks = this.zone.ticks(this.from, this.to, Math.max(this.body.clientWidth / 100, 5));
    const tick = ({ time, label, midnight }) => {
      const style = { left: percent(this.share(time)) };
      return h(`span.tick${midnight ? ".midnight" : ""}`, { style }, h("span", label));
    };
    return h(".scale", { "aria-hidden": "true" }, ticks.map(tick), this.needle);
  }

  row(track, chosen) {
    const [first, last] = [track.rounds[0], track.rounds.at(-1)];
    const [status, remark] = this.standing(track);
    const state = {
      "aria-pressed": String(chosen),
      "data-key": track.name,
      title: this.explained(track),
      onclick: () => this.onChoice(track.name),
    };
    const open = track.rounds.some((round) => round.status === "open");
    const lane = h(
      "span.lane",
      first.opens < first.closes &&
        this.piece(`window${open ? ".open" : ""}`, first.opens, last.closes),
      runs(track.rounds).map((run) => this.piece(`delivery.${run.status}`, run.start, run.end)),
      [...new Set([first, last])].map((round) => this.piece("gate", round.closes, round.closes)),
    );
    const name = h("span.name", track.name);
    return h("button.track", state, name, lane, h("span.remark", remark), badge(status));
  }

  piece(kind, start, end) {
    const left = Math.max(this.share(start), 0);
    return h(`i.${kind}`, {
      style: { left: percent(left), width: percent(this.share(end) - left) },
    });
  }

  standing({ rounds }) {
    if (rounds.length === 1) return [rounds[0].status, this.zone.clock(rounds[0].closes)];
    const found = new Set(rounds.map((round) => round.status));
    const status = ["failed", "open", "closed", "cleared"].find((each) => found.has(each));
    const settled = rounds.filter((round) => round.status === "settled").length;
    const rest = found.size > 1 ? "running" : rounds[0].status;
    return [status ?? rest, `${settled}/${rounds.length}`];
  }

  explained({ name, kind, rounds }) {
    const round = rounds.find(({ status }) => status !== "settled") ?? rounds.at(-1);
    const times = { Opens: round.opens, Gate: round.closes, Results: round.results };
    return [
      `${name} (${kind}): ${round.id}`,
      ...Object.entries(times).map(([what, time]) => `${what} ${this.zone.moment(time)}`),
      `Delivery ${this.zone.stretch(round.start, round.end)}`,
      round.reason ?? "",
    ].join("\n");
  }
}

// Neighbouring rounds of one status, joined.
function runs(rounds) {
  const found = [];
  for (const { status, start, end } of rounds) {
    if (found.at(-1)?.status === status) found.at(-1).end = end;
    else found.push({ status, start, end });
  }
  return found;
}
