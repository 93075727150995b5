// Builds elements. A string always becomes a text node or an attribute's value, never markup.

/** `h("a.button", {href, onclick}, "text", child)`. The attributes are optional; false and null leave one out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, rest);
}

/** Replace the element's children. Lists are flattened, and what is falsy is left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(Boolean));
  return element;
}

const drawnFrom = new WeakMap();

/** Fill it only if `data` has changed, so that polling takes away neither the focus nor a selection. */
export function redraw(element, data, draw) {
  const key = JSON.stringify(data);
  if (drawnFrom.get(element) !== key) fill(element, draw(data));
  drawnFrom.set(element, key);
}

let ids = 0;
export const newId = () => `id${++ids}`;

export const button = (label, onclick, kind = "plain") =>
  h(`button.${kind}`, { type: "button", onclick }, label);

/** Runs `work` unless the button is still at its last. `disabled` would drop the focus. */
export async function whileBusy(pressed, work) {
  if (pressed.ariaDisabled) return;
  pressed.ariaDisabled = "true";
  pressed.classList.add("busy");
  try {
    await work();
  } finally {
    pressed.ariaDisabled = null;
    pressed.classList.remove("busy");
  }
}

export const badge = (text, tone = "quiet") => h(`span.badge.${tone}`, text);

/** The pairs whose value is falsy are left out. */
export function facts(pairs) {
  const shown = Object.entries(pairs).filter(([, value]) => value);
  return h(
    "dl.facts",
    shown.map(([name, value]) => h("div", h("dt", name), h("dd", value))),
  );
}

/** At phone width each row becomes a card, and its cells show their column's name. */
export function table(label, columns, rows) {
  const head = h(
    "tr",
    columns.map((name) => h("th", { scope: "col" }, name)),
  );
  const row = (cells) =>
    h(
      "tr",
      cells.map((cell, i) => h("td", { "data-column": columns[i] }, cell)),
    );
  return h("div.sheet", h("table", { "aria-label": label }, h("thead", head), h("tbody", rows.map(row))));
}
