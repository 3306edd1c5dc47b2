import { LIBRARY } from '../../packages/engine/src/library/library.js';

/** The library's functions, each under the first of its names. */
export const distinctFunctions = () =>
  [...LIBRARY].filter(([, builtIn], i, all) => all.findIndex(([, other]) => other === builtIn) === i);

/** Every list of one or two samples that the function takes, and longer ones of up to `most` that repeat two. */
export function argumentLists({ min, max }, samples, most) {
  const pairs = samples.flatMap((x) => samples.map((y) => [x, y]));
  const longest = Math.min(max, most);
  const repeated = longest > 2 ? pairs.map(([x, y]) => [x, ...Array(longest - 1).fill(y)]) : [];
  const alternating = longest === 3 ? pairs.map(([x, y]) => [x, y, x]) : [];
  return [...samples.map((x) => [x]), ...pairs, ...repeated, ...alternating].filter(
    ({ length }) => length >= min && length <= max,
  );
}
