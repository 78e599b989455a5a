// Numbers and names as people read them. There is one locale throughout, so that a comma means one thing.

export const NONE = "–";
const DIGITS = 5;
const formats = new Map();

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key))
    formats.set(key, new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options }));
  return formats.get(key).format(value).replace("-", "−");
}

const fixed = (value, decimals) =>
  value == null
    ? NONE
    : formatted(value, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

export function significant(value, digits = DIGITS) {
  if (value == null) return NONE;
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e16)) {
    const text = formatted(value, { notation: "scientific", maximumSignificantDigits: digits });
    return text.replace(/E(?=\d)/, "e+").replace(/E[-−]/, "e-");
  }
  return size >= 10 ** digits ? fixed(value, 0) : formatted(value, { maximumSignificantDigits: digits });
}

export function largest(values) {
  let most = 0;
  for (const value of values) most = Math.max(most, Math.abs(value ?? 0));
  return most;
}

/** 1,234,567 as 1.235 m. */
function compact(value, digits) {
  const size = Math.abs(value);
  if (size < 1e4 || size >= 1e15) return significant(value, digits);
  const [name, unit] = Object.entries({ tn: 1e12, bn: 1e9, m: 1e6, k: 1e3 }).find(([, unit]) => size >= unit);
  return `${significant(value / unit, digits)} ${name}`;
}

const amount = (value, decimals) =>
  Math.abs(value) < Number(`1e-${decimals}`) ? significant(value, 2) : fixed(value, decimals);
const KINDS = { fixed, amount, significant, compact };

/** Applies a `Format` of `tailcast/reports/formats.py` to a number or an interval. A test holds the two alike. */
export function formatter({ kind, digits, scale, suffix, isSigned, floor, infinite }) {
  function interval([low, high]) {
    if (low == null) return high == null ? "unbounded" : `${show(high)}\u00a0or less`;
    if (low === "Infinity") return infinite;
    return high == null ? `${show(low)}\u00a0or more` : `${show(low)}\u00a0to ${show(high)}`;
  }
  function show(value) {
    if (value == null) return NONE;
    if (Array.isArray(value)) return interval(value);
    if (!Number.isFinite(value)) return infinite;
    if (floor != null && value < floor) return `under ${show(floor)}`;
    return (isSigned && value > 0 ? "+" : "") + KINDS[kind](scale * value, digits) + suffix;
  }
  return show;
}

export const count = (value) => fixed(value, 0);
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (value, decimals) => `${fixed(100 * value, decimals)}%`;
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export const analysisName = (name) => words(name).replace(/-(?!if)/, " ");

export const moment = (text) =>
  new Date(text).toLocaleString("en-GB", {
    day: "numeric",
    month: "short",
    hour: "2-digit",
    minute: "2-digit",
  });

export const METHODS = {
  monte_carlo: "Monte Carlo",
  saddlepoint: "Saddlepoint",
  fourier: "Fourier",
  normal: "Conditionally normal",
  granularity: "Granularity adjustment",
  large_portfolio: "Large portfolio",
};

export const ESTIMATORS = {
  pearson: "Pearson",
  exponential: "Exponentially weighted",
  spearman: "Spearman",
  kendall: "Kendall",
  student_t: "Student-t",
  sign: "Signs, by sector",
};
