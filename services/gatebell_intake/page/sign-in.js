// The key. It is kept for this tab alone, and is sent nowhere but to intake, in a header.

import { fill, h } from "../assets/dom.js";
import { badge } from "../assets/table.js";

const STORED = "gatebell-key";

export class SignIn {
  // `onChange` is called when `account` has changed. It is null while nobody is signed in.
  constructor(api, onChange) {
    Object.assign(this, { api, onChange, account: null });
    const about = { "aria-label": "Key", placeholder: "Your key", autocomplete: "off" };
    this.field = h("input", { type: "password", required: true, ...about });
    this.refusal = h("span.error", { role: "alert" });
    const onsubmit = (event) => {
      event.preventDefault();
      this.enter(this.field.value.trim());
    };
    this.form = h("form.group", { onsubmit }, this.refusal, this.field, h("button", "Sign in"));
    this.element = h(".sign-in.group", this.form);
  }

  async resume() {
    const key = storage()?.getItem(STORED);
    if (key) await this.enter(key);
  }

  async enter(key) {
    try {
      if (!/^[ -~]+$/.test(key)) throw new Error("this is not a key");
      this.account = await this.api.send("v1/me", { key });
    } catch (error) {
      return this.leave(error.message);
    }
    storage()?.setItem(STORED, key);
    this.api.setKey(key);
    this.field.value = "";
    const out = h("button", { onclick: () => this.leave() }, "Sign out");
    const typing = this.element.contains(document.activeElement);
    fill(this.element, badge(this.account.id, "warning"), out);
    if (typing) out.focus();
    this.onChange();
  }

  leave(reason = "") {
    storage()?.removeItem(STORED);
    this.api.setKey(null);
    this.account = null;
    this.refusal.textContent = reason;
    if (!this.form.isConnected) fill(this.element, this.form);
    this.onChange();
  }
}

// A browser that blocks storage throws at the mere mention of it.
function storage() {
  try {
    return sessionStorage;
  } catch {
    return null;
  }
}
