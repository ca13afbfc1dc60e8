// The market's time and how it moves, and the choice of a delivery day.

import { fill, h } from "../assets/dom.js";
import { brief } from "../assets/format.js";
import { badge } from "../assets/table.js";
import { addDays, dayName } from "../assets/zone.js";

export class ClockFace {
  constructor(market) {
    this.market = market;
    [this.date, this.time, this.letters, this.state] = [h("span"), h("b"), h("span"), h("span")];
    const about = { role: "timer", "aria-label": "Market time", title: market.zone.name };
    this.element = h(".clock", about, this.date, this.time, this.letters, this.state);
  }

  update() {
    const { zone, clock } = this.market;
    const now = this.market.now();
    this.date.textContent = `${dayName(zone.day(now))} ${zone.day(now).slice(0, 4)}`;
    this.time.textContent = zone.clock(now, true);
    this.letters.textContent = zone.abbreviation(now);
    const [text, tone] = pace(clock);
    if (text !== this.state.textContent) fill(this.state, badge(text, tone));
  }
}

function pace({ speed, paused, finished }) {
  if (finished) return ["finished", "settled"];
  if (paused) return ["paused", "warning"];
  if (speed === "step") return ["stepped", "good"];
  return [speed === 1 ? "real time" : `${brief(speed)}×`, "good"];
}

// It follows the clock from day to day until the user chooses another.
export class DayPicker {
  constructor(market, onChoice) {
    this.market = market;
    const choose = (day) => {
      this.chosen = day && market.within(day) !== this.today() ? market.within(day) : null;
      onChoice();
    };
    const move = (label, sign, days) => {
      const onclick = () => choose(addDays(this.day(), days));
      return h("button", { "aria-label": label, title: label, onclick }, sign);
    };
    this.earlier = move("Previous day", "‹", -1);
    this.later = move("Next day", "›", 1);
    this.field = h("input", {
      type: "date",
      min: market.firstDay,
      max: market.lastDay,
      "aria-label": "Delivery day",
      onchange: () => this.field.value && this.field.validity.valid && choose(this.field.value),
    });
    this.follow = h("button", { title: "Follow the clock", onclick: () => choose(null) }, "Today");
    this.label = h("span.detail");
    this.element = h(".group", this.label, this.earlier, this.field, this.later, this.follow);
  }

  today() {
    return this.market.within(this.market.zone.day(this.market.now()));
  }

  day() {
    return this.chosen ?? this.today();
  }

  update() {
    const day = this.day();
    if (day !== this.shown) this.field.value = this.shown = day;
    this.label.textContent = `Delivery on ${dayName(day)}`;
    this.earlier.disabled = day === this.market.firstDay;
    this.later.disabled = day === this.market.lastDay;
    this.follow.disabled = !this.chosen;
  }
}
