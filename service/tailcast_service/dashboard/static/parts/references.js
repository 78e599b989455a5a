// Turns the JSON of `documents.py` into parts that hold their own lists.

/** `document` is the one that holds `value`. A choice's alternatives are resolved only when they are shown. */
export function resolved(value, document) {
  if (Array.isArray(value)) return value.map((each) => resolved(each, document));
  if (value?.constructor !== Object) return value;
  if (value.at) return value.at.reduce((holder, step) => holder[step], document);
  if (value.kind === "Choice") return { ...value, document };
  const members = Object.entries(value).map(([name, member]) => [name, resolved(member, document)]);
  return value.dividends ? quotients(Object.fromEntries(members)) : Object.fromEntries(members);
}

function quotients({ dividends, divisors }) {
  return dividends.map((dividend, row) => {
    const divisor = Array.isArray(divisors) ? Math.max(divisors[row], 0) : divisors;
    return divisor && dividend != null ? dividend / divisor : null;
  });
}
