// How full each link or line is through the day, and what it carries in the chosen period.

import { h } from "./dom.js";
import { count, fixed } from "./format.js";
import { Panel } from "./panel.js";
import { colour } from "./plot.js";
import { badge, bar, table } from "./table.js";

const MAX_STRIP_PIXELS = 600;

export class Flows extends Panel {
  constructor(onPick) {
    super("flows", "Flows and congestion");
    this.onPick = onPick;
  }

  update({ track, board, periods, index, waiting }) {
    const { flows } = board;
    if (!flows) {
      this.describe(track.name);
      const none =
        track.process === "auction" ? "moved no energy between nodes" : "is not an auction";
      return this.empty((track.process === "auction" && waiting) || `${track.name} ${none}.`);
    }
    const left = flows.count > flows.series.length && `the fullest ${flows.series.length} shown`;
    const congested = `${flows.congested[index]} of ${fixed(flows.count, 0)} congested`;
    this.describe(track.name, periods.label(index), congested, left);
    this.show([board, index], () => {
      const columns = [
        "Path",
        { name: "Flow MW", decimals: 1 },
        { name: "Limit MW", decimals: 0 },
        periods.count > 1 ? `Loading over ${count(periods.count, "period")}` : "Loading",
        { name: `Worth ${track.currency}/MWh`, decimals: 2 },
      ];
      const row = (flow) => [
        flow.name,
        flow.mw[index],
        flow.limit[index],
        periods.count > 1
          ? this.strip(flow, periods, index, flows.series.length)
          : bar(loading(flow, 0), 0, 1, flow.worth[0] > 0 ? "down" : "plain"),
        flow.worth[index] > 0 ? badge(fixed(flow.worth[index]), "failed") : null,
      ];
      const key =
        "Negative runs against the arrow. Red is congested. Worth: the gain from 1 MW more.";
      return [table("Flows", columns, flows.series.map(row)), h("p.note", key)];
    });
  }

  // One column for each period, as high as the path is full. Where periods share one, the worst.
  strip(flow, periods, chosen, rows) {
    const [width, height] = [Math.min(periods.count, MAX_STRIP_PIXELS), 70];
    const congested = flow.worth.filter((worth) => worth > 0).length;
    const about = `Congested in ${count(congested, "period")}`;
    const canvas = h("canvas.strip", {
      width,
      height,
      role: "img",
      "aria-label": about,
      title: about,
    });
    canvas.style.height = `${Math.min(Math.max(160 / rows - 7, 18), 70)}px`;
    const ctx = canvas.getContext("2d");
    const column = (at) => Math.floor((at * width) / periods.count);
    for (const [tint, full] of [
      [colour("flow"), false],
      [colour("congested"), true],
    ]) {
      ctx.fillStyle = tint;
      flow.worth.forEach((worth, at) => {
        const tall = Math.round(height * (full ? 1 : loading(flow, at)));
        if (worth > 0 === full) ctx.fillRect(column(at), height - tall, 1, tall);
      });
    }
    ctx.fillStyle = "#ffffff44";
    ctx.fillRect(column(chosen), 0, 1, height);
    canvas.addEventListener("click", (event) => {
      this.onPick(periods.edges[Math.floor((event.offsetX / canvas.clientWidth) * periods.count)]);
    });
    return canvas;
  }
}

function loading({ mw, limit }, at) {
  return limit[at] > 0 ? Math.min(Math.abs(mw[at]) / limit[at], 1) : 0;
}
