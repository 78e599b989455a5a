// Numbers and names as people read them. One locale throughout, so that a comma means one thing.

export const NONE = "–";
const DIGITS = 5;
const formats = new Map();

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key))
    formats.set(key, new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options }));
  return formats.get(key).format(value).replace("-", "−");
}

export const fixed = (value, decimals) =>
  value == null
    ? NONE
    : formatted(value, { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

export function significant(value, digits = DIGITS) {
  if (value == null) return NONE;
  const size = Math.abs(value);
  if (size && (size < 1e-6 || size >= 1e16)) return String(Number(value.toPrecision(digits)).toExponential());
  return size >= 10 ** digits ? fixed(value, 0) : formatted(value, { maximumSignificantDigits: digits });
}

export function largest(values) {
  let most = 0;
  for (const value of values) most = Math.max(most, Math.abs(value ?? 0));
  return most;
}

export const sum = (values) => values.reduce((total, value) => total + value, 0);

/** Shows amounts of this scale with the same decimals, but never a small one as zero. */
export function amountFormat(values) {
  const magnitude = Math.floor(Math.log10(largest(values) || 1));
  const decimals = Math.max(DIGITS - 1 - magnitude, 0);
  return (value) => {
    if (!value) return value == null ? NONE : "0";
    if (magnitude < -5 || magnitude >= 16) return significant(value);
    return Math.abs(value) < 10 ** -decimals ? significant(value, 2) : fixed(value, decimals);
  };
}

/** 1,234,567 as 1.235 m. */
export function compact(value, digits = 4) {
  const size = Math.abs(value ?? 0);
  const [unit, name] =
    [
      [1e12, "tn"],
      [1e9, "bn"],
      [1e6, "m"],
      [1e3, "k"],
    ].find(([unit]) => size >= unit) ?? [];
  if (size < 1e4 || size >= 1e15) return significant(value, digits);
  return `${significant(value / unit, digits)} ${name}`;
}

export const count = (value) => fixed(value, 0);
export const counted = (value, noun) => `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
export const percent = (value, decimals = 1) => (value == null ? NONE : `${fixed(100 * value, decimals)}%`);
export const probability = (value) => (value == null ? NONE : `${significant(100 * value, 3)}%`);
export const levelName = (level) => `${significant(100 * level, 10)}%`;
export const signed = (show) => (value) => (value > 0 ? "+" : "") + show(value);
export const orInfinite = (show) => (value) => (value === null ? "infinite" : show(value));

/** A null end is one on which the data set no bound; but round an infinite `value`, it is infinite too. */
export const intervalFormat = (show) => (interval, value) => {
  if (!interval) return NONE;
  const [low, high] = interval;
  if (low == null && value === null) return "infinite";
  if (low == null) return high == null ? "unbounded" : `${show(high)}\u00a0or less`;
  return high == null ? `${show(low)}\u00a0or more` : `${show(low)}\u00a0to ${show(high)}`;
};

export const ratio = (part, whole) => (part == null || !whole ? null : part / whole);
export const keyName = (key) => key ?? "(untagged)";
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

export function runFacts(run) {
  if (!run) return [];
  return [
    METHODS[run.method] ?? ESTIMATORS[run.method] ?? words(run.method),
    run.scenarios != null && counted(run.scenarios, run.method === "bayesian" ? "draw" : "scenario"),
    run.seed != null && `seed ${run.seed}`,
    run.nodes != null && counted(run.nodes, "node"),
    run.seconds != null && `${fixed(run.seconds, 2)} s on ${run.backend}`,
  ];
}
