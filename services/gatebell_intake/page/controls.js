// The operator's hold on the clock.

import { Choice, h } from "../assets/dom.js";
import { brief } from "../assets/format.js";
import { DAY, HOUR, seconds } from "../assets/zone.js";
import { sessionPath } from "./api.js";

const SPEEDS = ["step", 1, 10, 60, 600, 3600];
const LEAPS = { "+15 min": HOUR / 4, "+1 hour": HOUR, "+1 day": DAY };

export class Controls {
  constructor(market, onChange) {
    Object.assign(this, { market, onChange });
    const button = (label, act) => h("button", { onclick: () => this.perform(act) }, label);
    this.pause = button("Pause", () => this.post(market.clock.paused ? "resume" : "pause"));
    this.speed = new Choice("Speed", (speed) => {
      this.perform(() => this.post("speed", { speed: Number(speed) || speed }));
    });
    this.leaps = [
      button("Next gate", async () => this.advance(await this.nextGate())),
      ...Object.entries(LEAPS).map(([label, by]) =>
        button(label, () => this.advance(market.now() + by)),
      ),
    ];
    this.rerun = button("Rerun", () => {
      return market.api.send(sessionPath(this.failed.id, "rerun"), { method: "POST" });
    });
    this.remark = h("span.detail", { role: "status" });
    this.element = h(
      ".controls.group",
      { role: "group", "aria-label": "Clock controls", hidden: true },
      [
        h("span.detail", "Clock"),
        this.pause,
        this.speed.element,
        this.leaps,
        this.rerun,
        this.remark,
      ],
    );
  }

  update(tracks = this.tracks ?? []) {
    this.tracks = tracks;
    const { speed, paused, finished, waiting_for } = this.market.clock;
    const label = (each) => (each === "step" ? "Stepped" : `${brief(each)}× speed`);
    this.speed.set(
      [...new Set([...SPEEDS, speed])].map((each) => [each, label(each)]),
      speed,
    );
    this.pause.textContent = paused ? "Resume" : "Pause";
    for (const control of [this.pause, this.speed.element, ...this.leaps])
      control.disabled = finished;
    this.failed = tracks.flatMap(({ rounds }) => rounds).find(({ status }) => status === "failed");
    this.rerun.hidden = !this.failed;
    this.rerun.textContent = `Rerun ${this.failed?.id}`;
    const playing = this.target && `Playing up to ${this.market.zone.moment(this.target)}…`;
    const waiting = waiting_for.length ? `Waiting for ${waiting_for.join(", ")}` : "";
    this.remark.textContent = this.refusal || playing || waiting;
    this.remark.classList.toggle("error", Boolean(this.refusal));
  }

  async perform(act) {
    this.refusal = null;
    try {
      await act();
    } catch (error) {
      this.refusal = `That did not work: ${error.message}`;
    }
    this.onChange();
  }

  post(what, body) {
    return this.market.api.send(`v1/clock/${what}`, { method: "POST", body });
  }

  async advance(time) {
    this.target = time;
    this.update();
    try {
      await this.post("advance", { to: new Date(time * 1000).toISOString() });
    } finally {
      if (this.target === time) this.target = null;
    }
  }

  // The next gate, taken as far as its results if no other gate comes between.
  async nextGate() {
    const { sessions } = await this.market.api.send("v1/sessions");
    await this.market.readClock();
    const now = this.market.now();
    const after = (name, from) =>
      sessions.map((each) => seconds(each[name])).filter((at) => at > from);
    const gate = Math.min(...after("closes", now));
    const closing = sessions.filter((each) => seconds(each.closes) === gate);
    const results = Math.max(gate, ...closing.map((each) => seconds(each.results)));
    const next = results < Math.min(...after("closes", gate)) ? results : gate;
    return Number.isFinite(next) ? next : Math.min(...after("results", now), now + HOUR);
  }
}
