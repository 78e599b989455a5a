// Who is responsible for a measure: by tag beside the share of exposure, and position by position.

import { choice, fill, h, panel } from "../dom.js";
import { amountFormat, keyName, largest, percent, ratio, significant, sum, words } from "../format.js";
import { barColumn, legend } from "../widgets/bars.js";
import { longTable } from "../widgets/long_table.js";
import { distinctNames, leadingMeasure } from "./tables.js";

const EXPOSURE_COLOUR = "plain";

/**
 * A panel with a choice of grouping and of measure. `columnsOf(by, index)` gives the columns of its table,
 * or null if that measure is not allocated.
 */
export function groupedPanel(title, groupings, measures, columnsOf, { key, downloads, inView } = {}) {
  let by = groupings[0],
    measure = leadingMeasure(measures),
    latest = 0,
    state = {};
  const body = h("div"),
    search = h("span"),
    files = h("span.tools");

  async function draw() {
    const turn = ++latest;
    if (!body.children.length) fill(body, h("p.empty", "Loading…"));
    const columns = await columnsOf(by, measure).catch((error) => error);
    if (turn !== latest) return;
    const table = Array.isArray(columns) && longTable(title, columns, { state, inView });
    fill(body, table ? table.element : h("p.empty", columns?.message ?? "This measure is not allocated."));
    fill(search, table && (columns[0].values.length > 10 || state.search) && table.search);
    fill(files, downloads?.(by));
  }

  draw();
  const tools = [
    choice(`${title}: measure`, distinctNames(measures), measure, (index) => ((measure = index), draw())),
    groupings[0] !== "position" &&
      choice(
        `${title}: grouping`,
        groupings.map((name) => `by ${name}`),
        0,
        (index) => ((by = groupings[index]), (state = {}), draw()),
      ),
    search,
  ];
  return panel(title, tools, body, h("div.corner", key, files));
}

/** Tags first, since they have few groups. */
export const coarseFirst = (names) =>
  ["obligor", "position"].reduce(
    (list, last) => [...list.filter((name) => name !== last), ...list.filter((name) => name === last)],
    [...names],
  );

/** A column wide enough for its largest amount. */
export function amounts(title, values, more) {
  if (!values) return null;
  const show = amountFormat(values);
  return { title, values, show, width: Math.max(1.25, 0.3 + 0.09 * show(largest(values)).length), ...more };
}

export const keyColumn = (by, keys) => ({ title: words(by), values: keys.map(keyName), width: 1.4 });

export function contributionPanels(measures, tables, downloads, hasExposures) {
  if (!tables.size)
    return panel(
      "Contributions",
      null,
      h("p.empty", "None were asked for. Choose a grouping, or set allocate_by."),
    );

  async function columnsOf(by, index) {
    const { keys, exposures, expected_losses, contributions } = await tables.get(by)();
    const found = contributions[index];
    if (!found) return null;
    const exposure = exposures && sum(exposures),
      contribution = amounts("Contribution", found.values, { isMain: true });
    const risks = found.values.map((value) => ratio(value, measures[index].value));
    const sizes = exposures?.map((value) => (exposure > 0 ? value / exposure : null));
    const show = (share) => percent(share, keys.length > 1000 ? 4 : keys.length > 30 ? 2 : 1);
    return [
      keyColumn(by, keys),
      amounts("Exposure", exposures),
      amounts("Expected loss", expected_losses),
      contribution,
      amounts("Std error", found.std_errors, { show: contribution.show }),
      by === "position" &&
        amounts("Capital", found.capitals, { hint: "The contribution less the expected loss" }),
      amounts("Stand-alone", found.standalone_values, { hint: "The measure of this group alone" }),
      { title: "Share of risk", values: risks, show, width: 1.2 },
      { title: "Share of exposure", hint: "Of the net total", values: sizes, show, width: 1.55 },
      by === "position" && hasExposures
        ? {
            title: "Risk per exposure",
            hint: "Of a long position",
            values: found.values.map((value, row) => (exposures[row] > 0 ? value / exposures[row] : null)),
            show: (rate) => (rate == null ? percent(rate) : `${significant(100 * rate, 3)}%`),
            width: 1.55,
          }
        : barColumn(
            hasExposures ? "Risk beside exposure" : "Risk",
            [{ values: risks }, ...(hasExposures ? [{ values: sizes, colour: EXPOSURE_COLOUR }] : [])],
            2.4,
          ),
    ];
  }

  const groupings = coarseFirst(tables.keys()).filter((by) => by !== "position");
  const key = hasExposures && legend(["Share of risk"], ["Share of exposure", EXPOSURE_COLOUR]);
  return [
    groupings.length > 0 && groupedPanel("Contributions", groupings, measures, columnsOf, { key, downloads }),
    tables.has("position") &&
      groupedPanel("Positions", ["position"], measures, columnsOf, { downloads, inView: 15 }),
  ];
}
