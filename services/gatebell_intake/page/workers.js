// What waits in each queue, and which services are alive.

import { h } from "../assets/dom.js";
import { Panel } from "../assets/panel.js";
import { badge, table } from "../assets/table.js";

const OTHERS = ["intake", "scheduler", "matcher"];

export class Workers extends Panel {
  constructor(api) {
    super("workers", "Queues and workers");
    this.api = api;
  }

  async update() {
    const workload = await this.api.get("v1/queues", performance.now());
    const { queues, services } = workload;
    const row = ({ name, waiting, working }) => {
      const service = name.replace("_", "-");
      const alive = services[service] ?? 0;
      return [service, alive, waiting, standing(alive, waiting, working)];
    };
    const other = (name) =>
      badge(`${name} ×${services[name] ?? 0}`, services[name] ? "good" : "idle");
    const counts = ["Workers", "Waiting"].map((name) => ({ name, decimals: 0 }));
    this.show([workload], () => [
      table("Queues", ["Queue", ...counts, "State"], queues.map(row)),
      h("p.note.group", OTHERS.map(other)),
    ]);
  }
}

function standing(alive, waiting, working) {
  if (!alive) return badge("no worker", waiting || working.length ? "failed" : "idle");
  if (!working.length) return badge("idle");
  return h("span", { title: working.join("\n") }, badge(`${working.length} in hand`, "warning"));
}
