// Jobs have no names, so this browser remembers the file that each of its own came from.

const NAME = "tailcast.names";
const KEPT = 500;

const stored = () => JSON.parse(localStorage.getItem(NAME) ?? "[]");

export function nameJob(id, name) {
  localStorage.setItem(NAME, JSON.stringify([[id, name], ...stored()].slice(0, KEPT)));
}

export const jobName = ({ id }) => stored().find(([known]) => known === id)?.[1] ?? id;
