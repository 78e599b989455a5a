// Builds elements. Text only ever becomes a text node, so nothing that a user wrote is parsed as markup.

const present = (children) =>
  children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

/** `h("td.number", {title: "…", onclick}, children…)`; the attributes may be left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

export function panel(title, tools, ...content) {
  return h(
    "section.panel",
    { "aria-label": title },
    h("header", h("h2", title), h("div.tools", tools)),
    content,
  );
}

export function heading(title, facts, actions) {
  const line = present(facts).join(" · ");
  return h(
    "header.heading",
    h("div", h("h1", { title }, title), h("p.muted", line)),
    h("div.tools", actions),
  );
}

export const note = (...text) => h("p.note", text);

export function button(text, onclick, attributes = {}) {
  return h("button", { type: "button", onclick, ...attributes }, text);
}

/** A list of labels. `onchange` gets the index of the one chosen. */
export function choice(name, labels, chosen, onchange) {
  const options = labels.map((label, index) => h("option", { selected: index === chosen }, label));
  return h(
    "select",
    { "aria-label": name, onchange: (event) => onchange(event.target.selectedIndex) },
    options,
  );
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Content that follows a choice. `build(index, select)` gives it, with the list placed somewhere inside. */
export function chosen(name, labels, first, build) {
  const holder = h("div.stack");
  const select = choice(name, labels, first, (index) => {
    fill(holder, build(index, select));
    select.focus({ preventScroll: true });
  });
  return fill(holder, build(first, select));
}
