// Draws a report: the parts that `tailcast/reports/` defines, whatever the analysis.

import { button, choice, fill, h, panel, save } from "../dom.js";
import { formatter, words } from "../format.js";
import { chartPanel } from "./chart.js";
import { matrixPanel } from "./matrix.js";
import { resolved } from "./references.js";
import { tablePanel } from "./table.js";

const LAYOUTS = {
  pair: "div.pair",
  wide_left: "div.pair.wide-left",
  narrow: "div.pair.narrow",
  grid: "div.plots",
  stack: "div.stack",
};

/** A live page gives `load(address)`, which fetches an alternative of a large choice, and `downloads(by)`. */
export function reportView(document, { load, downloads } = {}) {
  const context = { load, downloads, chosen: new Map(), selects: [] };
  return [warningsNotice(document.warnings), drawn(resolved(document.parts, document), context)];
}

export function warningsNotice(warnings = []) {
  const item = ({ code, message, runs }) =>
    h("li", h("strong", `${runs ? `${runs} · ` : ""}${words(code)}: `), message);
  return (
    warnings.length > 0 && h("ul.notice.warning.capped", { "aria-label": "Warnings" }, warnings.map(item))
  );
}

/** The `selects` of the choices around the parts go into the first one's header. */
function drawn(parts, outer) {
  let tiles = null;
  return parts.map((part, place) => {
    const context = place ? { ...outer, selects: [] } : outer;
    if (part.kind !== "Figure") return ((tiles = null), DRAWERS[part.kind](part, context));
    if (!tiles) return (tiles = h("dl.tiles", tile(part)));
    tiles.append(tile(part));
  });
}

function tile({ name, value, format, remark, light }) {
  const text = typeof value === "number" || value === "Infinity" ? formatter(format)(value) : value;
  const figure = light ? h(`span.light.${light}`, text) : text;
  return h("div", h("dt", { title: name }, name), h("dd", figure), h("dd.muted", remark));
}

function textElement({ text, title, style, files }, { selects }) {
  if (title) return panel(title, selects, h("p.empty", text));
  if (style === "heading") return h("header.section", h("h2", text), selects);
  if (style !== "notice") return h("p", text);
  return h("div.notice.offer", h("span", text), h("div.tools", files.map(fileButtons)));
}

function fileButtons([name, text]) {
  const copy = async ({ target }) => {
    target.textContent = await navigator.clipboard.writeText(text).then(
      () => "Copied",
      () => "Not allowed",
    );
    setTimeout(() => (target.textContent = `Copy ${name}`), 1500);
  };
  return [
    navigator.clipboard && button(`Copy ${name}`, copy), // There is none over plain HTTP to another machine.
    button(`Download ${name}`, () => save(new Blob([text]), `${name}.json`)),
  ];
}

/** A choice outlasts a change of the one around it, and a table's order and search outlast a change of its own. */
function choiceElement({ name, labels, first, alternatives, document }, context) {
  const holder = h("div.stack"),
    loaded = new Map(),
    state = {};
  const kept = labels.indexOf(context.chosen.get(name));
  const select = choice(name, labels, kept < 0 ? first : kept, (index) => {
    context.chosen.set(name, labels[index]);
    show(index, select);
  });
  const selects = [select, ...context.selects];

  async function show(index, focused) {
    let parts = alternatives[index],
      source = document;
    if (typeof parts === "string") {
      if (!holder.children.length) fill(holder, panel(name, selects, h("p.empty", "Loading…")));
      holder.setAttribute("aria-busy", true);
      try {
        source = loaded.get(index) ?? (await context.load(parts));
        loaded.set(index, source);
        parts = source.parts;
      } catch (error) {
        parts = [{ kind: "Text", title: name, text: error.message }];
      }
      if (index !== select.selectedIndex) return;
      holder.removeAttribute("aria-busy");
    }
    fill(holder, drawn(resolved(parts, source), { ...context, selects, state, focused }));
    if (!holder.contains(select)) holder.prepend(h("div.tools", selects));
    focused?.focus({ preventScroll: true });
  }

  show(select.selectedIndex, context.focused);
  return holder;
}

const DRAWERS = {
  Table: tablePanel,
  Matrix: matrixPanel,
  Chart: chartPanel,
  Text: textElement,
  Choice: choiceElement,
  Group: ({ layout, parts }, context) => h(LAYOUTS[layout], drawn(parts, context)),
};
