// A table is of no use with another bucket: its log would point at segments that only some of its readers can find.
import { randomUUID } from 'node:crypto';
import { incorrect, type VarveError } from '@varve/model';
import { guardWrites } from '../guard-writes.js';
import type { Blobs, Records } from '../ports.js';
import { unlessMissing } from './errors.js';
import type { S3Blobs } from './s3-blobs.js';

const KEY = { partition: 'system', name: 'bucket' };
const MARKS = 'system/';

/** The bucket is known by a mark in it, not by its name, so that a copy of it can take its place. */
interface Pair {
  readonly version: 1;
  readonly id: string;
  /** Its name when it was marked. Absent until then. */
  readonly bucket?: string;
}

interface StoredPair {
  readonly pair: Pair;
  readonly bytes: Uint8Array;
}

const encode = (pair: Omit<Pair, 'version'>): Uint8Array => Buffer.from(JSON.stringify({ version: 1, ...pair }));

export class Pairing {
  private made: Promise<void> | undefined;

  constructor(
    private readonly records: Records,
    private readonly blobs: S3Blobs,
    private readonly names: { readonly table: string; readonly bucket: string },
  ) {}

  /** Throws if the table has been paired with another bucket. */
  async check(): Promise<StoredPair | undefined> {
    const bytes = await this.records.get(KEY);
    const pair = bytes && (JSON.parse(Buffer.from(bytes).toString()) as Pair);
    if (pair?.bucket !== undefined && !(await this.hasMark(pair.id)))
      throw this.mismatch(`The table's segments are in the bucket ${pair.bucket}`);
    return pair && { pair, bytes };
  }

  /** As `check`, and throws too if the bucket has been paired with another table. */
  async checkBoth(): Promise<StoredPair | undefined> {
    const found = await this.check();
    if (found || (await this.blobs.list(MARKS).next()).done) return found;
    // The record is written first, so a mark that still has no record is surely another table's.
    return (await this.check()) ?? Promise.reject(this.mismatch('The bucket holds the segments of another table'));
  }

  /** Pairs them if neither has been used. It asks storage only until it has once succeeded. */
  ensure(): Promise<void> {
    this.made ??= this.make().catch((error: unknown) => {
      this.made = undefined;
      throw error;
    });
    return this.made;
  }

  /** A time by which the bucket had been marked. Infinite if it has not been. */
  async markedBy(): Promise<number> {
    let earliest = Number.POSITIVE_INFINITY;
    for await (const { LastModified } of this.blobs.objects(MARKS))
      earliest = Math.min(earliest, LastModified?.getTime() ?? earliest);
    // S3 rounds down to whole seconds.
    return earliest % 1000 === 0 ? earliest + 1000 : earliest;
  }

  private async make(): Promise<void> {
    const { records, blobs } = this;
    for (let found = await this.checkBoth(); found?.pair.bucket === undefined; found = await this.checkBoth()) {
      if (found) {
        const { id } = found.pair;
        await blobs.put(MARKS + id, encode({ id }));
        await records.replace(KEY, found.bytes, encode({ id, bucket: this.names.bucket }));
      } else await records.create(KEY, encode({ id: randomUUID() }));
    }
  }

  private async hasMark(id: string): Promise<boolean> {
    return (await this.blobs.get(MARKS + id).catch(unlessMissing)) !== undefined;
  }

  private mismatch(cause: string): VarveError {
    const { table, bucket } = this.names;
    return incorrect(
      'varve/storage-mismatch',
      `The table ${table} and the bucket ${bucket} do not belong together. ${cause}. Check the URL.`,
    );
  }
}

/** The same ports, which write only to a table and a bucket that belong together, and blame no missing blob on damage if they do not. */
export function paired(records: Records, blobs: Blobs, pairing: Pairing): { records: Records; blobs: Blobs } {
  const guarded = guardWrites({ records, blobs }, () => pairing.ensure());
  const get: Blobs['get'] = async (name) => (await blobs.get(name)) ?? pairing.check().then(() => undefined);
  return { records: guarded.records, blobs: { ...guarded.blobs, get } };
}
