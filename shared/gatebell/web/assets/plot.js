// uPlot in the desk's colours, sized by its container.

import { h } from "./dom.js";
import { brief } from "./format.js";

// Told apart with the common kinds of colour blindness too.
export const PALETTE = [
  "#56b4e9",
  "#f2b134",
  "#3ecf9a",
  "#e58fd0",
  "#ff7f5c",
  "#a5a0ff",
  "#d8e06a",
  "#c3ccd9",
];

export function colour(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function axis(options) {
  return {
    stroke: colour("muted"),
    font: `11px ${colour("font")}`,
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
    gap: 6,
    size: 24,
    values: (_, splits) => splits.map((value) => (value == null ? "" : brief(value))),
    ...options,
  };
}

export function valueAxis(options) {
  const size = (_, labels) => 14 + 7 * Math.max(3, ...(labels ?? []).map((text) => text.length));
  return axis({ size, space: 32, ...options });
}

export function padded(low, high, share = 0.08) {
  const room = (high - low) * share || Math.abs(high) * share || 1;
  return [low >= 0 ? Math.max(low - room, 0) : low - room, high + room];
}

export function swatch(tint) {
  return h("i.swatch", { style: { background: tint } });
}

export class Plot {
  constructor() {
    this.element = h(".plot", { role: "img" });
    new ResizeObserver(() => this.fit()).observe(this.element);
  }

  draw(label, options, data) {
    this.element.setAttribute("aria-label", label);
    this.chart?.destroy();
    const cursor = { y: false, drag: { x: false }, points: { show: false }, ...options.cursor };
    const whole = { ...this.size(), legend: { show: false }, padding: [8, 28, 0, 0], ...options };
    this.chart = new uPlot({ ...whole, cursor }, data, this.element);
  }

  size() {
    return { width: this.element.clientWidth || 400, height: this.element.clientHeight || 200 };
  }

  fit() {
    if (this.element.clientWidth) this.chart?.setSize(this.size());
  }
}
