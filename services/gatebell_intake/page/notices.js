// What the market has told the key's holder about orders that it changed or set aside.

import { query } from "./api.js";

// Older events would take intake long to search, and are about days long past.
const MAX_EVENTS_BACK = 50_000;

export class Notices {
  constructor(market) {
    this.market = market;
    this.after = Math.max(market.version - MAX_EVENTS_BACK, 0);
    this.messages = new Map();
  }

  async catchUp() {
    while (this.after < this.market.version) {
      const path = `v1/events${query({ after: this.after, types: "notice" })}`;
      const { events, last } = await this.market.api.send(path);
      for (const { session, participant, order, message } of events) {
        this.messages.set(JSON.stringify([session, participant, order]), message);
      }
      if (last <= this.after) return;
      this.after = last;
    }
  }

  about(session, participant, order) {
    return this.messages.get(JSON.stringify([session, participant, order]));
  }
}
