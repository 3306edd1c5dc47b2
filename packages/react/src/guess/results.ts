// Finds the pulled entities in a result. Which rows a query would then find cannot be told from here.
import { outlineQuery, type PullPattern, parseEdn, parsePullPattern, wordOf } from '@varve/model';
import type { Subject } from '@varve/watch';
import { type Edits, entityKey } from './edits.js';
import { guessEntity } from './entity.js';

const patternIn = (form: unknown): PullPattern => parsePullPattern(typeof form === 'string' ? parseEdn(form) : form);

type Guesser = (result: unknown, edits: Edits) => unknown;

function pullGuesser(pull: unknown, entity: unknown): Guesser {
  const [pattern, key] = [patternIn(pull), entityKey(entity)];
  // An id that has no datoms is still pulled, and a lookup ref is not.
  const idKey = pattern.selections.find(({ name }) => name === 'db/id')?.key ?? (pattern.wildcardLimit && 'db/id');
  const gone = typeof entity !== 'number' ? null : idKey ? { [idKey]: entity } : {};
  return (result, edits) => guessEntity(result, pattern, edits, key) ?? (result === null ? null : gone);
}

function queryGuesser(query: unknown, args: readonly unknown[]): Guesser {
  const { shape, elements, headings, inputs } = outlineQuery(query);
  const names = inputs.filter((_, i) => inputs.length === args.length || i !== Math.max(0, inputs.indexOf('$')));
  const patterns = elements.map((element) => {
    if (!Array.isArray(element) || wordOf(element[0]) !== 'pull') return undefined;
    const at = names.indexOf(wordOf(element.at(-1)) ?? '');
    return patternIn(at < 0 ? element.at(-1) : args[at]);
  });
  /** Undefined if an entity of it is retracted. */
  const guessRow = (row: unknown, edits: Edits): unknown => {
    const guessCell = (cell: unknown, c: number): unknown =>
      patterns[c] ? guessEntity(cell, patterns[c], edits) : cell;
    if (shape === 'scalar' || shape === 'collection') return guessCell(row, 0);
    const cells = (Array.isArray(row) ? row : headings.map((key) => (row as Record<string, unknown>)[key])).map(
      guessCell,
    );
    if (cells.includes(undefined)) return undefined;
    return Array.isArray(row) ? cells : Object.fromEntries(headings.map((key, c) => [key, cells[c]]));
  };
  return (result, edits) => {
    if (result === null || !patterns.some(Boolean)) return result;
    if (shape === 'scalar' || shape === 'tuple') return guessRow(result, edits) ?? null;
    return (result as unknown[]).map((row) => guessRow(row, edits)).filter((row) => row !== undefined);
  };
}

const guessers = new WeakMap<Subject, Guesser>();

/** Only for a subject that has given a result, and so is well formed. */
export function guessResult(subject: Subject, result: unknown, edits: Edits): unknown {
  const guesser =
    guessers.get(subject) ??
    ('pull' in subject ? pullGuesser(subject.pull, subject.entity) : queryGuesser(subject.query, subject.args ?? []));
  guessers.set(subject, guesser);
  return guesser(result, edits);
}
