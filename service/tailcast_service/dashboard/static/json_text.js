// JSON handled as text. Parsing and writing it again would round a 64-bit seed, and hide a key given twice.

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\],:]/g;

/** The members of a valid JSON object, as pairs of a name and its value's text. */
function members(text) {
  const found = [];
  let depth = 0,
    name = null,
    start = 0;
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (depth === 1) {
      if (token === ":") start = index + 1;
      else if (name === null && token[0] === '"') name = JSON.parse(token);
      else if (name !== null && (token === "," || token === "}")) {
        found.push([name, text.slice(start, index).trim()]);
        name = null;
      }
    }
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
  }
  return found;
}

export const member = (text, wanted) => members(text).find(([name]) => name === wanted)?.[1];

/** The object with these members' texts in place of its own. `undefined` removes a member. */
export function withMembers(text, changes) {
  if (!Object.keys(changes).length) return text;
  const kept = members(text).filter(([name]) => !Object.hasOwn(changes, name));
  const all = [...kept, ...Object.entries(changes).filter(([, value]) => value !== undefined)];
  return `{${all.map(([name, value]) => `${JSON.stringify(name)}:${value}`).join(",")}}`;
}
