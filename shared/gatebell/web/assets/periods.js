// The delivery periods of a board. Without a start they are plain numbers.

import { DAY, HOUR, dayName } from "./zone.js";

export class Periods {
  constructor({ start, minutes, periods }, zone) {
    this.zone = start == null ? null : zone;
    this.count = periods;
    this.edges = [start ?? 0.5];
    for (let index = 0; index < periods; index++) {
      this.edges.push(this.edges[index] + (this.zone ? 60 * (minutes[index] ?? minutes) : 1));
    }
  }

  covers(x) {
    return x >= this.edges[0] && x < this.edges.at(-1);
  }

  // The index of the period that holds x, or of the nearest one.
  at(x) {
    let [low, high] = [0, this.count - 1];
    while (low < high) {
      const middle = Math.ceil((low + high) / 2);
      [low, high] = this.edges[middle] <= x ? [middle, high] : [low, middle - 1];
    }
    return low;
  }

  label(index) {
    if (!this.zone) return `Period ${index + 1}`;
    const [start, end] = this.edges.slice(index, index + 2);
    const day = dayName(this.zone.day(start));
    if (end - start >= DAY - HOUR) return `${day} ${this.zone.day(start).slice(0, 4)}`;
    const manyDays = this.edges.at(-1) - this.edges[0] > DAY + HOUR;
    return `${manyDays ? `${day} ` : ""}${this.zone.stretch(start, end)}`;
  }

  ticks(from, to, most) {
    if (this.zone) return this.zone.ticks(from, to, most);
    const least = Math.max((to - from) / most, 1);
    const power = 10 ** Math.floor(Math.log10(least));
    const step = [1, 2, 5, 10].map((factor) => factor * power).find((size) => size >= least);
    const found = [];
    for (let time = Math.ceil(from / step) * step; time <= to; time += step) {
      found.push({ time, label: String(time) });
    }
    return found;
  }
}
