// Lines through measured points, such as throughput against the count of workers.

import { h } from "./dom.js";
import { brief } from "./format.js";
import { PALETTE, Plot, axis, padded, swatch, valueAxis } from "./plot.js";

// The points stand evenly apart, one for each of `labels`. A series is { name, values }.
export function lineChart(title, across, labels, series) {
  const plot = new Plot();
  const tint = (at) => PALETTE[at % PALETTE.length];
  const values = series.map(() => h("b"));
  const when = h("span.when");
  const readOut = ({ cursor }) => {
    const index = cursor.idx ?? labels.length - 1;
    series.forEach((each, at) => (values[at].textContent = brief(each.values[index])));
    when.textContent = `${across} ${labels[index]}`;
  };
  const places = labels.map((_, at) => at);
  const line = (_, at) => ({ stroke: tint(at), width: 2, points: { size: 7, fill: tint(at) } });
  const options = {
    series: [{}, ...series.map(line)],
    scales: {
      x: { time: false, range: [-0.3, labels.length - 0.7] },
      y: { range: (_, low, high) => padded(Math.min(low ?? 0, 0), high ?? 1) },
    },
    axes: [axis({ splits: () => places, values: () => labels }), valueAxis()],
    hooks: { setCursor: [readOut], ready: [readOut] },
  };
  plot.draw(title, options, [places, ...series.map((each) => each.values)]);
  const entry = ({ name }, at) => h("span", swatch(tint(at)), h("span", name), values[at]);
  return h(".chart", h(".legend", series.map(entry), when), plot.element, h("p.across", across));
}
