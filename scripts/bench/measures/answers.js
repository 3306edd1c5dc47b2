// Puts a question to engines, and checks that they agree.
import assert from 'node:assert/strict';

/** Made beforehand, so that making them is not timed. */
export const DIFFERENT_INPUTS = 8191;
/** Engines add doubles in different orders. */
const TOLERANCE = 1e-9;

/** Gives a function of a call's number. */
export function callerOf({ prepare, encode = (value) => value }, question) {
  const inputs = Array.from({ length: DIFFERENT_INPUTS }, (_, i) => question.inputs?.(i).map(encode) ?? []);
  const ask = prepare(question);
  return (i) => ask(inputs[i % DIFFERENT_INPUTS], question.revision?.(i));
}

function sorted(items) {
  const texts = new Map(items.map((item) => [item, JSON.stringify(item)]));
  return items.toSorted((x, y) => (texts.get(x) < texts.get(y) ? -1 : 1));
}

/** Nested arrays of strings and numbers. */
function canonical(value, isOrdered = false) {
  if (typeof value === 'bigint' || value instanceof Date) return Number(value);
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value)) return sorted(Object.entries(value).map(([key, item]) => [key, canonical(item)]));
  const items = value.map((item) => canonical(item, true));
  return isOrdered ? items : sorted(items);
}

function agree(x, y) {
  if (Array.isArray(x)) return Array.isArray(y) && x.length === y.length && x.every((item, i) => agree(item, y[i]));
  const areDoubles = [x, y].every(Number.isFinite) && ![x, y].every(Number.isInteger);
  return areDoubles ? Math.abs(x - y) <= TOLERANCE * Math.abs(x) : x === y;
}

/** Compares the first caller with each other one, for as many calls as `counts` has for it. Resolves to the mean number of rows. */
export async function compareAnswers({ name, top, orderBy }, [first, ...others], counts) {
  const isOrdered = Boolean(top ?? orderBy);
  const calls = Math.max(...counts);
  let rows = 0;
  for (let i = 0; i < calls; i++) {
    const answer = await first(i);
    for (const other of others.filter((_, n) => i < counts[n])) {
      const [ours, theirs] = [answer, await other(i)].map((each) => canonical(each, isOrdered));
      if (!agree(ours, theirs)) assert.deepEqual(ours, theirs, `The answers to "${name}" differ`);
    }
    rows += answer.length ?? 1;
  }
  assert.ok(rows >= calls, `"${name}" finds too little`);
  return Math.round(rows / calls);
}
