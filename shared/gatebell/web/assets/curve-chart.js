// Supply and demand against volume, with the point at which they cleared.

import { fill, h } from "./dom.js";
import { fixed, span, spread } from "./format.js";
import { Plot, axis, colour, padded, swatch, valueAxis } from "./plot.js";

export class CurveChart {
  constructor() {
    this.plot = new Plot();
    this.legend = h(".legend");
    this.element = h(".chart", this.legend, this.plot.element);
  }

  // Points are [price, from MW, to MW]. `price` is { low, high }, which differ if zones split.
  draw({ supply, demand, sold, bought }, price, whole) {
    // What comes from elsewhere, or leaves, takes any price: that makes the curves cross.
    const volume = Math.max(sold, bought);
    const sides = [
      { name: "Supply", tint: colour("sell"), path: corners(supply, volume - sold, -Infinity) },
      { name: "Demand", tint: colour("buy"), path: corners(demand, volume - bought, Infinity) },
    ];
    const { x, y } = frame(
      sides.flatMap((side) => side.path),
      volume,
      price,
      whole,
    );
    const values = sides.map(() => h("b"));
    const when = h("span.when");
    const readOut = (chart) => {
      const mw = chart.cursor.left >= 0 ? chart.posToVal(chart.cursor.left, "x") : null;
      const priceAt = ({ path }) => (mw == null ? "" : fixed(path.find(([at]) => at >= mw)?.[1]));
      sides.forEach((side, at) => (values[at].textContent = priceAt(side)));
      when.textContent = mw == null ? "price against MW" : `at ${fixed(mw, 0)} MW`;
    };
    const paint = (chart) => {
      chart.ctx.save();
      sides.forEach((side) => stroke(chart, side, y));
      if (price) mark(chart, volume, price);
      chart.ctx.restore();
    };
    const options = {
      series: [{}, { paths: () => null, points: { show: false } }],
      scales: { x: { time: false, range: x }, y: { range: y } },
      axes: [axis({ space: 64 }), valueAxis()],
      hooks: { draw: [paint], setCursor: [readOut], ready: [readOut] },
    };
    const cleared = price ? ` at ${span(price.low, price.high)}` : "";
    this.plot.draw(`Supply and demand: ${fixed(volume, 1)} MW${cleared}`, options, [x, y]);
    const entry = ({ name, tint }, at) => h("span", swatch(tint), h("span", name), values[at]);
    fill(this.legend, sides.map(entry), when);
    return this.element;
  }
}

// Each is [MW, price]. A curve comes from an infinite price and leaves towards the opposite one.
function corners(points, shift, anyPrice) {
  const path = [
    [0, anyPrice],
    [shift, anyPrice],
  ];
  for (const [price, from, to] of points) {
    path.push([from + shift, price ?? anyPrice], [to + shift, price ?? anyPrice]);
  }
  return [...path, [path.at(-1)[0], -anyPrice]];
}

// Orders at the cap or the floor would flatten all that matters, so by default they are cut off.
function frame(path, volume, price, whole) {
  const widest = spread(path.map(([mw]) => mw)).high || 1;
  let prices = path.map((corner) => corner[1]).filter(Number.isFinite);
  if (price && !whole) {
    const reach = 2 * Math.max(Math.abs(price.high), Math.abs(price.low), 25);
    prices = prices.filter((each) => each > price.low - reach && each < price.high + reach);
  }
  const { low, high } = spread([...prices, price?.low, price?.high]) ?? { low: 0, high: 100 };
  const width = whole || !volume ? widest : Math.min(widest, 2.5 * volume);
  return { x: [0, 1.04 * width], y: padded(low, high, 0.15) };
}

function stroke(chart, { path, tint }, [low, high]) {
  const { ctx, bbox } = chart;
  const far = 100 * (high - low);
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height + uPlot.pxRatio);
  ctx.clip();
  ctx.beginPath();
  for (const [mw, price] of path) {
    const within = Math.min(Math.max(price, low - far), high + far);
    ctx.lineTo(chart.valToPos(mw, "x", true), chart.valToPos(within, "y", true));
  }
  Object.assign(ctx, { strokeStyle: tint, lineWidth: 2 * uPlot.pxRatio, lineJoin: "round" });
  ctx.stroke();
  ctx.restore();
}

function mark(chart, volume, { low, high }) {
  const { ctx, bbox } = chart;
  const [unit, x] = [uPlot.pxRatio, chart.valToPos(volume, "x", true)];
  const heights = [low, high].map((price) => chart.valToPos(price, "y", true));
  Object.assign(ctx, { strokeStyle: colour("muted"), fillStyle: colour("text"), lineWidth: unit });
  ctx.setLineDash([3 * unit, 3 * unit]);
  ctx.beginPath();
  for (const y of heights) {
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(x, y);
  }
  ctx.lineTo(x, bbox.top + bbox.height);
  ctx.stroke();
  for (const y of heights) {
    ctx.beginPath();
    ctx.arc(x, y, 4 * unit, 0, 2 * Math.PI);
    ctx.fill();
  }
}
