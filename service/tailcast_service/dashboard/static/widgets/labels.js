// Places the labels of a chart's marks clear of each other, in pixels.

/**
 * An anchor is {x, y, width}, and gains its label's `start` and `middle`. One without `y` is a rule, which
 * hangs from its label like a flagpole, and so starts below every label that reaches over it.
 */
export function placedLabels(anchors, box, lineHeight) {
  const overruns = ({ x, width }) => x + width > box.left + box.width;
  const rightwards = [],
    leftwards = [];
  for (const anchor of anchors.filter(({ y }) => y == null).sort((a, b) => b.x - a.x)) {
    const { x, width } = anchor;
    // Two labels that faced each other would each have to be above the other.
    const isFaced = leftwards.some(({ start }) => start < x);
    if (overruns(anchor) || (isFaced && x - width >= box.left))
      leftwards.push({ ...anchor, start: x - width });
    else rightwards.unshift({ ...anchor, start: x });
  }
  const points = anchors
    .filter(({ y }) => y != null)
    .map((anchor) => ({ ...anchor, start: anchor.x - (overruns(anchor) ? anchor.width : 0) }));

  const placed = [];
  for (const label of [...rightwards, ...leftwards, ...points]) {
    const taken = placed
      .filter(({ start, width }) => label.start < start + width && start < label.start + label.width)
      .map(({ middle }) => middle);
    let middle = label.y ?? Math.max(box.top - lineHeight / 2, ...taken) + lineHeight;
    while (taken.some((other) => Math.abs(other - middle) < lineHeight - 1)) middle += lineHeight;
    placed.push({ ...label, middle });
  }
  return placed;
}
