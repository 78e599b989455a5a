// The view that fits an analysis.

import { diversificationView } from "./diversification.js";
import { genericView } from "./generic.js";
import { optimizeView } from "./optimize.js";
import { riskView } from "./risk.js";
import { stressView } from "./stress.js";
import { whatIfView } from "./what_if.js";

const VIEWS = new Map([
  ["risk", riskView],
  ["what-if", whatIfView],
  ["stress", stressView],
  ["optimize", optimizeView],
  ["diversification", diversificationView],
]);

/** `source` may give a job's `tables`, their `downloads` and its number of `positions`; else the result must do. */
export const resultView = (analysis, result, source) => (VIEWS.get(analysis) ?? genericView)(result, source);
