// The view that fits an analysis.

import { acceptabilityView } from "./from_data/acceptability.js";
import { backtestView } from "./from_data/backtest.js";
import { boundsView } from "./from_data/bounds.js";
import { copulaView } from "./from_data/copula.js";
import { correlationView } from "./from_data/correlation.js";
import { operationalRiskView } from "./from_data/operational_risk.js";
import { tailView } from "./from_data/tail.js";
import { transitionsView } from "./from_data/transitions.js";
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
  ["measure", riskView],
  ["acceptability", acceptabilityView],
  ["tail", tailView],
  ["operational-risk", operationalRiskView],
  ["correlation", correlationView],
  ["copula", copulaView],
  ["bounds", boundsView],
  ["transitions", transitionsView],
  ["backtest", backtestView],
]);

/** `source` may give a job's `tables`, their `downloads` and its number of `positions`; else the result must do. */
export const resultView = (analysis, result, source) => (VIEWS.get(analysis) ?? genericView)(result, source);
