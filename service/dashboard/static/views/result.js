// The view that fits an analysis.

import { genericView } from "./generic.js";
import { riskView } from "./risk.js";

const VIEWS = new Map([["risk", riskView]]);

/** `source` may give a job's `tables` and their `downloads`; without it, a view shows what the result holds. */
export const resultView = (analysis, result, source) => (VIEWS.get(analysis) ?? genericView)(result, source);
