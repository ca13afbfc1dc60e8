// Why an order fared as it did, in a trader's words.

import { h } from "../assets/dom.js";
import { fixed } from "../assets/format.js";
import { badge } from "../assets/table.js";

const REASONS = {
  accepted: ["good", "Taken wherever the price met its limit."],
  marginal: ["good", "A step at the clearing price was partly accepted."],
  "out-of-the-money": ["idle", "The price never met its limit."],
  "paradoxically-rejected": ["warning", "In the money, but no consistent prices exist with it."],
  "parent-rejected": ["warning", "The block that it depends on was rejected."],
  "other-in-group-chosen": ["idle", "Another block of its exclusive group was taken."],
  "income-condition-unmet": ["warning", "It would not have earned its minimum income."],
  curtailed: ["warning", "It takes any price, but there was too little on the other side."],
  "held-back": ["warning", "In the money, but one of its limits or another product held it back."],
  "out-of-merit": ["warning", "Accepted against the price, because a constraint needed it."],
  queued: ["idle", "Stored, and waiting for the matcher."],
  resting: ["open", "In the book."],
  filled: ["good", "Traded in full."],
  cancelled: ["idle", "Withdrawn, or it could not trade at once as its terms asked."],
  expired: ["idle", "Its gate or its own time passed."],
  stored: ["open", "In the book, which has not been cleared yet."],
  collected: ["idle", "Kept for the sessions that draw on this one."],
  "not-cleared": ["idle", "This session did not use it as it was sent."],
};

export function explained({ reason, missed_profit: missed }, notice) {
  const [tone, why] = REASONS[reason] ?? ["idle", ""];
  const loss = missed != null && `It would have earned ${fixed(missed)}.`;
  const told = [why, loss, notice && `Notice: ${notice}`].filter(Boolean).join(" ");
  return h("span", { title: told }, badge(reason, tone), " ", h("span.why", told));
}
