// Builds elements. Strings only ever become text nodes, so a user's name cannot become markup.

// h("td.number", { title: "…", onclick }, "text", child, [more]); the attributes may be left out.
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  if (classes.length) element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "style") Object.assign(element.style, value);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  fill(element, children);
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
}

export function percent(share) {
  return `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(3)}%`;
}

// A drop-down list that stays open and focused while the page around it is redrawn.
export class Choice {
  constructor(label, onChoice) {
    const onchange = () => onChoice(this.element.value);
    this.element = h("select", { "aria-label": label, title: label, hidden: true, onchange });
  }

  // `options` are pairs of value and label.
  set(options, value) {
    const listed = JSON.stringify(options);
    if (listed !== this.listed)
      fill(
        this.element,
        options.map(([v, text]) => new Option(text, v)),
      );
    this.listed = listed;
    if (this.element.value !== String(value)) this.element.value = value;
    this.element.hidden = options.length < 2;
  }
}
