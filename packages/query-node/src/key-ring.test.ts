import { nodeHost } from '@varve/platform/node';
import { describe, expect, it } from 'vitest';
import { encodeRecord, Kind } from './format/envelope.js';
import { KEY_RING_FRESH_MS, KeyRing } from './key-ring.js';

const HALF = KEY_RING_FRESH_MS / 2;
const ringOf = (...numbers) =>
  encodeRecord(Kind.KeyRing, { generations: numbers.map((number) => ({ number, root: `root-${number}` })) }, nodeHost);

/** A ring that has read generations 1 and 2 at time 0. The test moves its clock, and answers each of its reads. */
async function readRing() {
  const clock = { now: 0 };
  const reads = [];
  const records = { get: () => new Promise((resolve, reject) => reads.push({ resolve, reject })) };
  const ring = new KeyRing({ records, environment: { host: { ...nodeHost, now: () => clock.now } } });
  const inForceAt = async (time) => {
    clock.now = time;
    return (await ring.inForce()).map(({ number }) => number);
  };
  const first = inForceAt(0);
  reads.pop().resolve(await ringOf(1, 2));
  expect(await first).toEqual([1, 2]);
  return { reads, inForceAt };
}

const settled = () => new Promise((resolve) => setImmediate(resolve));

describe('the key ring', () => {
  it('is read ahead once, from half its life, and no request waits for that', async () => {
    const { reads, inForceAt } = await readRing();
    expect(await inForceAt(HALF - 1)).toEqual([1, 2]);
    expect(reads).toHaveLength(0);
    expect(await inForceAt(HALF)).toEqual([1, 2]);
    expect(await inForceAt(HALF + 1)).toEqual([1, 2]);
    reads[0].resolve(await ringOf(2));
    await settled();
    expect(await inForceAt(KEY_RING_FRESH_MS - 1)).toEqual([2]);
    expect(reads).toHaveLength(1);
  });

  it('honours a retirement on time, though the read ahead failed', async () => {
    const { reads, inForceAt } = await readRing();
    await inForceAt(HALF);
    reads[0].reject(new Error('Storage is away'));
    await settled();
    const late = inForceAt(KEY_RING_FRESH_MS);
    reads[1].resolve(await ringOf(2));
    expect(await late).toEqual([2]);
  });

  it('does not answer from a slow read ahead that began before the request', async () => {
    const { reads, inForceAt } = await readRing();
    await inForceAt(HALF);
    const late = inForceAt(HALF + KEY_RING_FRESH_MS);
    reads[0].resolve(await ringOf(1, 2));
    await settled();
    reads[1].resolve(await ringOf(2));
    expect(await late).toEqual([2]);
  });
});
