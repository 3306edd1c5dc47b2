// Sets of entity ids, held in each way that the engine could hold them, and used in each way that it uses them.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { bundle } from '../../../test/support/bundle.js';
import { root } from '../../paths.js';
import { seeded } from '../data/random.js';
import { loadPeer } from '../peers.js';
import { printHeading, printRow } from '../report.js';
import { compareTimes } from '../timing.js';

const SIZES = [100, 10_000, 1_000_000];
/** Ids are drawn from a range this many times as wide as their number. */
const SPREAD = 4;

/** Each way gives a new set. `add` and `has` take a batch of ids, and give how many were new, or were there. */
function waysOf({ IdSet, RowSet, Vector, Encoding, EVERY_ROW, BATCH_ROWS }, { RoaringBitmap32 }) {
  const scope = { hold() {}, run: { retainedCount: 0 }, execution: { spend() {} } };
  const numbers = new Int32Array(BATCH_ROWS);
  const hashTable = () => {
    const set = new RowSet(1, scope);
    const rowsOf = (ids) => [[Vector.numeric(Encoding.Long, ids)], { rows: EVERY_ROW, size: ids.length }, numbers];
    const add = (ids) => {
      const known = set.size;
      set.add(...rowsOf(ids));
      return set.size - known;
    };
    const has = (ids) => {
      set.find(...rowsOf(ids));
      let count = 0;
      for (let i = 0; i < ids.length; i++) if (numbers[i] >= 0) count++;
      return count;
    };
    return { add, has, addAll: add, sorted: () => Float64Array.from(set.table.columns[0].numbers).sort() };
  };
  const own = () => {
    const set = new IdSet();
    const add = (ids) => {
      let count = 0;
      for (let i = 0; i < ids.length; i++) if (set.add(ids[i])) count++;
      return count;
    };
    const has = (ids) => {
      let count = 0;
      for (let i = 0; i < ids.length; i++) if (set.has(ids[i])) count++;
      return count;
    };
    return { add, has, addAll: add, sorted: () => set.toArray() };
  };
  const native = () => {
    const set = new RoaringBitmap32();
    const add = (ids) => {
      let count = 0;
      for (let i = 0; i < ids.length; i++) if (set.tryAdd(ids[i])) count++;
      return count;
    };
    const has = (ids) => {
      let count = 0;
      for (let i = 0; i < ids.length; i++) if (set.has(ids[i])) count++;
      return count;
    };
    return { add, has, addAll: (ids) => set.addMany(new Uint32Array(ids)), sorted: () => set.toUint32Array() };
  };
  return [hashTable, own, native];
}

const sumOver = (batches, count) => batches.reduce((sum, ids) => sum + count(ids), 0);

/** Each gives a call to time, for one way of holding the set. */
const USES = {
  'Which are new (distinct)':
    (make, { added }) =>
    () =>
      sumOver(added, make().add),
  'Which are there (semi- and anti-joins)': (make, { added, asked }) => {
    const set = make();
    sumOver(added, set.add);
    return () => sumOver(asked, set.has);
  },
  'All, in order (full-text postings)':
    (make, { postings }) =>
    () => {
      const set = make();
      for (const ids of postings) set.addAll(ids);
      return set.sorted().length;
    },
};

function idsOf(size, batchRows) {
  const below = seeded(size);
  const draw = (length) => Float64Array.from({ length }, () => 1000 + below(SPREAD * size));
  const inBatches = (ids) =>
    Array.from({ length: Math.ceil(ids.length / batchRows) }, (_, i) =>
      ids.subarray(i * batchRows, (i + 1) * batchRows),
    );
  const postings = [draw(size / 2), draw(size / 2)].flatMap((word) => inBatches(word.sort()));
  return { added: inBatches(draw(size)), asked: inBatches(draw(size)), postings };
}

export async function sets() {
  const { url, remove } = await bundle(join(root, 'scripts/bench/engines/set-internals.js'));
  const internals = await import(url).finally(remove);
  const ways = waysOf(internals, loadPeer('roaring'));
  printHeading('Use, in ns for each id', 'Ids', 'Hash table', "Varve's bitmap", '`roaring`');
  for (const [name, use] of Object.entries(USES)) {
    for (const size of SIZES) {
      const ids = idsOf(size, internals.BATCH_ROWS);
      const calls = ways.map((make) => use(make, ids));
      assert.equal(new Set(calls.map((call) => call())).size, 1, 'The sets disagree');
      printRow(name, size, ...(await compareTimes(calls)).map((ms) => (ms * 1e6) / size));
    }
  }
  return [];
}
