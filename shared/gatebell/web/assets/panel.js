// A titled box that is redrawn only when what it shows has changed.

import { fill, h } from "./dom.js";

export class Panel {
  constructor(name, title, ...tools) {
    this.detail = h("span.detail");
    this.body = h(".body");
    this.element = h(
      `section.panel.${name}`,
      { "aria-label": title },
      h("header", h("h2", title), this.detail, h(".tools", tools)),
      this.body,
    );
    this.empty("Loading…");
  }

  // `draw` gives the content. It runs only if one of `inputs` is not what it was the last time.
  show(inputs, draw) {
    const same = (input, at) => input === this.inputs[at];
    if (this.inputs?.length === inputs.length && inputs.every(same)) return;
    this.inputs = inputs;
    const focused = this.body.contains(document.activeElement) && document.activeElement;
    const scrolled = this.body.querySelector(".scroll")?.scrollTop;
    const content = [draw()].flat().filter(Boolean);
    const kept = content.length === this.body.children.length;
    if (kept && content.every((part, at) => part === this.body.children[at])) return;
    fill(this.body, content);
    this.body.querySelector(".scroll")?.scrollTo(0, scrolled ?? 0);
    if (!focused) return;
    const twin = [...this.body.querySelectorAll("[data-key]")].find(
      (element) => element.dataset.key === focused.dataset.key,
    );
    (focused.isConnected ? focused : twin)?.focus({ preventScroll: true });
  }

  describe(...parts) {
    this.detail.textContent = this.detail.title = parts.filter(Boolean).join(" · ");
  }

  empty(message) {
    this.show([message], () => h("p.empty", message));
  }

  fail(error) {
    // A refusal by the API has a code. Anything else is a fault of the page.
    if (!error.code) console.error(error);
    const message = `This could not be shown: ${error.message}`;
    this.show([message], () => h("p.empty.error", { role: "status" }, message));
  }

  // Keeps one panel's failure from the others.
  async attempt(work) {
    try {
      await work();
    } catch (error) {
      // While the whole market is away, the last figures are of more use than an error.
      if (!error.unreachable) this.fail(error);
    }
  }
}
