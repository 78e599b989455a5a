// Tables of contributions in one shape, whether a result holds them or they came in pages.

/** The names that tell measures apart: a second of the same name ends in #2, as in the service's columns. */
export function distinctNames(measures) {
  const seen = new Map();
  return measures.map(({ name }) => {
    seen.set(name, (seen.get(name) ?? 0) + 1);
    return seen.get(name) === 1 ? name : `${name} #${seen.get(name)}`;
  });
}

/** By grouping, a function that gives {keys, exposures, expected_losses, contributions by measure}. */
export function tablesOf({ groups, measures }) {
  const contributions = (by) =>
    measures.map((measure) => (Object.hasOwn(measure.contributions, by) ? measure.contributions[by] : null));
  return new Map(
    Object.entries(groups).map(([by, table]) => [
      by,
      async () => ({ ...table, contributions: contributions(by) }),
    ]),
  );
}

export function tableOfColumns(columns, measures) {
  const contributions = distinctNames(measures).map((name) =>
    columns.has(name)
      ? {
          values: columns.get(name),
          std_errors: columns.get(`${name} std_error`),
          capitals: columns.get(`${name} capital`),
          standalone_values: columns.get(`${name} standalone`),
        }
      : null,
  );
  return {
    keys: columns.get("key"),
    exposures: columns.get("exposure"),
    expected_losses: columns.get("expected_loss"),
    contributions,
  };
}

/** The measure to allocate at first: the highest finite ES, whose contributions are the steadiest. */
export function leadingMeasure(measures) {
  const rank = ({ value, kind, level }) => (value == null ? -1 : kind === "es" ? 1 + level : 0);
  return measures.reduce((best, measure, index) => (rank(measure) > rank(measures[best]) ? index : best), 0);
}
