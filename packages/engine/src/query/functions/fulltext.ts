// The text index says which entities may match. Their values, as this database value sees them, decide.

import { double, invalidQuery, txId, type Value, verbatim } from '@varve/model';
import { between, keyOf, prefix, type Range } from '../../index/order.js';
import { readRanges } from '../../index/read/range-reader.js';
import { wordsOf } from '../../index/words.js';
import { text } from '../../library/arguments.js';
import { isAscii, SLOT_BYTES } from '../../library/memory.js';
import type { ExecutionContext } from '../../runtime/execution-context.js';
import { runTask, type Task } from '../../runtime/task.js';
import type { Attribute } from '../../schema/attribute.js';
import { CHUNK_BYTES, type Fact, isAssertion, sizeInChunk, tOf } from '../../segment/fact.js';
import { IdSet } from '../../segment/id-set.js';
import type { Snapshot } from '../../snapshot/snapshot.js';
import { databaseNamed } from '../bind/sources.js';
import type { CallClause } from '../parse/ast.js';
import {
  counterOf,
  isMatch,
  parseSearch,
  type SearchTerm,
  soughtTerms,
  type TextSearch,
  termsOf,
} from './fulltext-syntax.js';
import { onceForEach, type QueryFunction } from './function.js';

const CANDIDATE_BYTES = 256;

/** What splitting a text into words may take. Outside ASCII, one character can decompose into eighteen, and four words. */
const bytesToParse = (search: string): number => search.length * (isAscii(search) ? 16 : 256);

function rangeOf(a: number, { words: [word, ...rest], isPrefix }: SearchTerm): Range {
  if (!isPrefix || rest.length > 0) return prefix(2, { a, v: word });
  return between(keyOf(2, { a, v: word }), keyOf(2, { a, v: `${word}\uffff` }));
}

function* candidatesFor(
  db: Snapshot,
  a: number,
  terms: readonly SearchTerm[],
  execution: ExecutionContext,
): Task<number[]> {
  const entities = new IdSet();
  const view = db.viewedAs({ since: -1 }).index('text', a);
  yield* readRanges(
    view,
    execution,
    terms.length,
    (i) => rangeOf(a, terms[i]),
    (_, block, from, to) => {
      for (let i = from; i < to; i++) entities.add(block.e[i]);
      execution.ensureRoom(entities.size * CANDIDATE_BYTES);
    },
  );
  return entities.toArray();
}

/** The entities' values, about a chunk at a time, since all of them together may not fit in memory. */
async function* documentsOf(
  db: Snapshot,
  a: number,
  entities: readonly number[],
  execution: ExecutionContext,
): AsyncGenerator<Fact[]> {
  for (let unread = entities; unread.length > 0; ) {
    const facts: Fact[] = [];
    let [bytes, count] = [0, 0];
    await runTask(
      readRanges(
        db.index('aevt', a),
        execution,
        unread.length,
        (i) => (bytes < CHUNK_BYTES ? prefix(2, { a, e: unread[i] }) : undefined),
        (i, block, from, to) => {
          for (const fact of block.facts(from, to)) {
            bytes += sizeInChunk(fact);
            if (isAssertion(fact.stamp)) facts.push(fact);
          }
          count = i + 1;
        },
      ),
    );
    unread = bytes < CHUNK_BYTES ? [] : unread.slice(count);
    yield facts;
  }
}

/**
 * Rows of entity, value, transaction and score, best first. A score is in (0, 1], and depends only on the values that
 * match, so it is the same on every node and at every later time.
 */
async function searchText(
  db: Snapshot,
  { id }: Attribute,
  search: TextSearch,
  execution: ExecutionContext,
): Promise<Value> {
  const sought = soughtTerms(search);
  const matches: { fact: Fact; counts: number[]; length: number }[] = [];
  const counters = termsOf(search).map((term) => ({ term, countIn: counterOf(term) }));
  const counts = new Map<SearchTerm, number>();
  let matchBytes = 0;
  for await (const facts of documentsOf(db, id, await runTask(candidatesFor(db, id, sought, execution)), execution)) {
    for (const fact of facts) {
      const document = wordsOf(fact.v as string);
      if (execution.spend(32 + (fact.v as string).length)) await execution.pause();
      for (const { term, countIn } of counters) {
        counts.set(term, countIn(document));
        if (execution.spend(1 + document.length)) await execution.pause();
      }
      if (!isMatch(search, (term) => counts.get(term) !== 0)) continue;
      matches.push({ fact, counts: sought.map((term) => counts.get(term) as number), length: document.length });
      matchBytes += sizeInChunk(fact) + sought.length * SLOT_BYTES;
      execution.ensureRoom(matchBytes);
    }
  }

  // A rarer term weighs more. A value scores by the weight of the terms that it has, and by how much of it they make up.
  const weights = sought.map((_, i) =>
    Math.log(2 + matches.length / Math.max(1, matches.filter(({ counts }) => counts[i] > 0).length)),
  );
  const totalWeight = weights.reduce((sum, weight) => sum + weight, 0);
  const scored = matches.map(({ fact, counts, length }) => {
    const coverage = weights.reduce((sum, weight, i) => sum + (counts[i] > 0 ? weight : 0), 0) / totalWeight;
    const density = Math.min(1, counts.reduce((sum, count, i) => sum + count * sought[i].words.length, 0) / length);
    return { fact, score: coverage * (0.75 + 0.25 * Math.sqrt(density)) };
  });
  scored.sort((x, y) => y.score - x.score || x.fact.e - y.fact.e);
  return scored.map(({ fact, score }) => [fact.e, fact.v, txId(tOf(fact.stamp)), double(score)]);
}

function searchable(db: Pick<Snapshot, 'schema'>, name: Value, { text: clause }: CallClause): Attribute {
  const attribute = db.schema.attribute(name, verbatim(clause));
  if (attribute.fulltext) return attribute;
  throw invalidQuery(`${attribute.ident} was not installed with :db/fulltext true, so ${clause} cannot search it.`);
}

export const fulltext: QueryFunction = {
  min: 3,
  max: 3,
  usage: '[(fulltext $ :an/attribute "words") [[?e ?value ?tx ?score]]]',
  cost: 50,
  entities: { results: [0, 2] },
  check(clause, sourceOf) {
    const [source, attribute] = clause.args;
    const db = source.kind === 'source' ? sourceOf(source.name, clause.text) : undefined;
    if (db?.kind === 'database' && attribute.kind === 'constant') searchable(db, attribute.value, clause);
  },
  ...onceForEach(async ([source, name, search], context, clause) => {
    const db = databaseNamed(context, source, clause.text);
    const attribute = searchable(db, name, clause);
    context.execution.ensureRoom(bytesToParse(text(search)));
    context.execution.spend(text(search).length);
    return searchText(db, attribute, parseSearch(text(search)), context.execution);
  }),
};
