// The result of a risk request, or of `measure`, which knows no exposures.

import { h } from "../dom.js";
import { compact, counted, probability, sum } from "../format.js";
import { tiles } from "../widgets/bars.js";
import { contributionPanels } from "./contributions.js";
import { exceedancePanel } from "./exceedance.js";
import { genericPanels } from "./generic.js";
import {
  MOST_TILES,
  measureTile,
  measuresPanel,
  thresholdsPanel,
  tranchesPanel,
  warningsNotice,
} from "./measures.js";
import { tablesOf } from "./tables.js";

export function riskView(
  result,
  { tables = tablesOf(result), positions = result.groups.position?.keys.length, downloads } = {},
) {
  const isBook = "tranches" in result;
  const [groups] = Object.values(result.groups);
  const exposure = groups?.exposures && sum(groups.exposures);
  const hessians = result.measures.filter((measure) => measure.hessian);
  return [
    warningsNotice(result.warnings),
    tiles([
      exposure != null && ["Net exposure", compact(exposure), positions && counted(positions, "position")],
      [
        "Expected loss",
        result.expected_loss == null ? "no finite mean" : compact(result.expected_loss),
        exposure > 0 && `${probability(result.expected_loss / exposure)} of exposure`,
      ],
      ...result.measures.slice(0, MOST_TILES).map(measureTile),
    ]),
    h(
      "div.pair.wide-left",
      h(
        "div.stack",
        measuresPanel(result.measures),
        tranchesPanel(result.tranches),
        thresholdsPanel(result.exceedances),
      ),
      exceedancePanel([{ name: "Loss", result }]),
    ),
    (isBook || tables.size > 0) && contributionPanels(result.measures, tables, downloads, isBook),
    hessians.map(({ name, hessian: { by, keys, values } }) =>
      genericPanels(
        `Second derivatives of ${name} by ${by}`,
        values.map((row, index) => [keys[index], ...row]),
        ["", ...keys],
      ),
    ),
  ];
}
