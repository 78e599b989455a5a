// Two risk results side by side.

import { h, panel } from "../dom.js";
import { amountFormat, orInfinite, percent, ratio, signed } from "../format.js";
import { barColumn, legend } from "../widgets/bars.js";
import { plainTable } from "../widgets/plain_table.js";
import { amounts, coarseFirst, groupedPanel, keyColumn } from "./contributions.js";
import { exceedancePanel } from "./exceedance.js";
import { errorColumns, pluck, units } from "./measures.js";
import { distinctNames, tablesOf } from "./tables.js";

export const sideOf = (name, result) => ({ name, result, tables: tablesOf(result) });
export const warningsOf = (sides) => sides.map(({ name, result }) => ({ name, warnings: result.warnings }));

const differences = ([first, second]) =>
  first.map((value, row) => (value == null || second[row] == null ? null : second[row] - value));
const relative = (changes, bases) => ({
  title: "Relative",
  values: changes.map((change, row) => ratio(change, Math.abs(bases[row]))),
  show: signed((share) => percent(share)),
});

/** Each of the two sides is {name, result, tables}. `change` lists the measures of the difference, if they are known. */
export function comparisonView(sides, change) {
  return [measuresSideBySide(sides, change), exceedancePanel(sides), contributionsSideBySide(sides)];
}

function measuresSideBySide(sides, change) {
  const byName = sides.map(
    ({ result: { measures, expected_loss } }) =>
      new Map([
        ["Expected loss", { value: expected_loss }],
        ...distinctNames(measures).map((name, index) => [name, measures[index]]),
      ]),
  );
  const names = [...new Set(byName.flatMap((measures) => [...measures.keys()]))];
  const rows = byName.map((measures) => names.map((name) => measures.get(name)));
  const values = rows.map((measures) => pluck(measures, "value"));
  const show = amountFormat(values.flat()),
    changes = differences(values);
  const table = plainTable([
    { title: "Measure", values: names },
    ...sides.flatMap(({ name }, side) => [
      { title: name, values: rows[side], show: (measure) => orInfinite(show)(measure?.value) },
      ...errorColumns(rows[side], show),
    ]),
    { title: "Change", values: changes, show: signed(show), isMain: true },
    ...errorColumns(change ? [null, ...change] : [], show).map((column) => ({
      ...column,
      hint: "Of the change, on common random numbers or nodes",
    })),
    relative(changes, values[0]),
    barColumn(
      legend(...sides.map(({ name }) => [name])),
      rows.map((measures, side) => ({ values: values[side], intervals: pluck(measures, "interval") })),
    ),
  ]);
  return panel("Measures", units(), table);
}

function contributionsSideBySide(sides) {
  const names = sides.map(({ result }) => distinctNames(result.measures));
  const shared = names[0].filter((name) => names[1].includes(name));
  const groupings = coarseFirst(sides[0].tables.keys()).filter((by) => sides[1].tables.has(by));
  if (!shared.length || !groupings.length) return null;

  async function columnsOf(by, index) {
    const tables = await Promise.all(sides.map(({ tables }) => tables.get(by)()));
    const found = tables.map(({ contributions }, side) => contributions[names[side].indexOf(shared[index])]);
    if (found.includes(null)) return null;
    const keys = [...new Set(tables[0].keys.concat(tables[1].keys))];
    const places = tables.map((table) => new Map(table.keys.map((key, row) => [key, row])));
    // A group that one side lacks holds nothing there.
    const aligned = (list, side) => keys.map((key) => list[places[side].get(key)] ?? 0);
    const values = found.map((each, side) => aligned(each.values, side)),
      changes = differences(values);
    const show = amountFormat(values.flat());
    return [
      keyColumn(by, keys),
      ...sides.map(
        ({ name }, side) =>
          tables[side].exposures &&
          amounts(`${name}: exposure`, aligned(tables[side].exposures, side), { width: 1.8 }),
      ),
      ...sides.map(({ name }, side) =>
        amounts(`${name}: risk`, values[side], { show, width: 1.5, hint: "Its contribution" }),
      ),
      amounts("Change", changes, { show: signed(show), isMain: true }),
      relative(changes, values[0]),
      barColumn(
        "Contributions",
        values.map((each) => ({ values: each })),
      ),
    ];
  }

  const measures = shared.map((name) => ({ ...sides[0].result.measures[names[0].indexOf(name)], name }));
  return groupedPanel("Contributions", groupings, measures, columnsOf, {
    key: legend(...sides.map(({ name }) => [name])),
  });
}
