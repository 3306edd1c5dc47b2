// A bucket is owned by one table. A copy of that table lacks its later work, and would delete that work as garbage.
import { type Host, VarveError } from '@varve/model';
import type { Blobs, Table, TableIdentity } from '@varve/storage';
import { decodeRecord, encodeRecord, Kind } from '../format/envelope.js';
import { OWNER_BLOB } from '../format/storage-keys.js';
import { sharedRead } from '../shared-read.js';

/** How long a process goes on writing to a table after another has been adopted in its place. */
export const OWNERSHIP_FRESH_MS = 30_000;
/** Small writes go on while S3 is down, so one that finds the last check too old waits only this long for a new one. */
const LONGEST_WAIT_MS = 1000;

interface Owner extends TableIdentity {
  /** Set while the table is being adopted. Until that is finished, no table owns the bucket. */
  readonly isPending?: boolean;
}

export type Verdict = 'original' | 'copy' | 'unknown';

/** What can be told of a table when its bucket records no owner. */
interface Evidence {
  judge(table: TableIdentity): Promise<Verdict>;
  isBehindBucket(): Promise<boolean>;
}

export interface Standing {
  readonly table: TableIdentity;
  /** What the bucket records. Undefined until the first write by a release that records it. */
  readonly owner: Owner | undefined;
  readonly isOwner: boolean;
  /** It is taken for the owner only because nothing shows that it is a copy. */
  readonly isPresumed?: boolean;
}

export const describeTable = ({ name, region }: TableIdentity): string => `${name} in ${region}`;

/** Catches the refusal of a write that a process which only reads can do without. */
export function unlessNotOwned(error: unknown): undefined {
  if (error instanceof VarveError && error.code === 'varve/storage-not-owned') return undefined;
  throw error;
}

function isSameTable(table: TableIdentity, owner: TableIdentity): boolean {
  if (table.name !== owner.name) return false;
  if (table.replicaRegions?.includes(owner.region)) return true;
  return table.id && owner.id ? table.id === owner.id : table.region === owner.region;
}

/** For a bucket that the table does not own. */
export function describeOwner({ table, owner, isPresumed }: Standing): string {
  if (isPresumed) return 'no table yet';
  const isNamed = owner && describeTable(owner) !== describeTable(table);
  return isNamed ? `the table ${describeTable(owner)}` : 'the table that this one is a copy of';
}

function notOwned(standing: Standing): VarveError {
  return new VarveError(
    'forbidden',
    'varve/storage-not-owned',
    `The table ${describeTable(standing.table)} can be read and backed up, but not changed: its bucket belongs to ${describeOwner(standing)}. Check the URL, or run varve adopt to see what moving to this table would do.`,
  );
}

function perhapsNotOwned({ table }: Standing): VarveError {
  return new VarveError(
    'forbidden',
    'varve/storage-not-owned',
    `The table ${describeTable(table)} may be a copy: its bucket records no owner, and holds later work than the table knows of. If this is the live table, its next transaction settles that. So does varve adopt, which says first what it would do.`,
  );
}

export class Ownership {
  private standing: Standing | undefined;
  private askedAt = 0;
  private comparedWithBucketAt = Number.NEGATIVE_INFINITY;
  private isAdopting = false;
  private renewal: Promise<void> | undefined;

  /** Reads who owns the bucket now. */
  readonly inspect = sharedRead(async (): Promise<Standing> => {
    this.askedAt = this.host.now();
    const [table, owner] = await Promise.all([this.table.identify(), this.readOwner()]);
    const verdict = owner ? undefined : await this.evidence.judge(table);
    const isOwner = owner ? isSameTable(table, owner) && (!owner.isPending || this.isAdopting) : verdict !== 'copy';
    this.standing = { table, owner, isOwner, isPresumed: verdict === 'unknown' };
    return this.standing;
  });

  constructor(
    private readonly table: Table,
    private readonly blobs: Blobs,
    private readonly host: Host,
    private readonly evidence: Evidence,
  ) {}

  /** Throws unless the table owns the bucket, as lately read. */
  async check(): Promise<Standing> {
    await (this.standing?.isOwner ? this.renewIfOld() : this.inspect());
    const standing = this.standing as Standing;
    if (standing.isOwner) return standing;
    throw notOwned(standing);
  }

  /** Checks afresh, before an object is deleted or overwritten. */
  async checkForDestroying(): Promise<void> {
    const standing = await this.inspect();
    if (!standing.isOwner) throw notOwned(standing);
    // Comparing lists the whole bucket, and a collection deletes in many batches.
    if (!standing.isPresumed || Math.abs(this.host.now() - this.comparedWithBucketAt) < OWNERSHIP_FRESH_MS) return;
    if (await this.evidence.isBehindBucket()) throw perhapsNotOwned(standing);
    this.comparedWithBucketAt = this.host.now();
  }

  /** For upkeep, which runs unasked on whichever table a process is given, and so must not be what takes the bucket. */
  async acquireIfProven(): Promise<void> {
    if (!(await this.check()).isPresumed) await this.acquire();
  }

  /** As `check`, and has the bucket record its owner if it does not yet, or lacks the table's id. */
  async acquire(): Promise<void> {
    const { table, owner } = await this.check();
    if (!owner || (table.id && !owner.id && table.region === owner.region)) await this.record(table);
  }

  /** Takes the bucket from whichever table has it. Other processes on this table may write once `prepare` is done. */
  async adopt(prepare: () => Promise<void>): Promise<void> {
    const table = await this.table.identify();
    this.isAdopting = true;
    await this.record(table, true);
    await prepare();
    await this.record(table);
  }

  private async record(table: TableIdentity, isPending?: boolean): Promise<void> {
    const { name, region, id } = table;
    await this.blobs.put(OWNER_BLOB, await encodeRecord(Kind.Owner, { name, region, id, isPending }, this.host));
    this.standing = { table, owner: table, isOwner: true };
  }

  private async readOwner(): Promise<Owner | undefined> {
    const bytes = await this.blobs.get(OWNER_BLOB);
    return bytes && (await decodeRecord<Owner>(Kind.Owner, bytes, `The object ${OWNER_BLOB}`, this.host)).value;
  }

  /** It reads ahead, so that a busy writer never waits. If the read fails, what was last known stands. */
  private renewIfOld(): Promise<void> | undefined {
    const age = Math.abs(this.host.now() - this.askedAt);
    if (age < OWNERSHIP_FRESH_MS / 2) return this.renewal;
    const inspected = this.inspect().catch(() => undefined);
    this.askedAt = this.host.now();
    if (age >= OWNERSHIP_FRESH_MS)
      this.renewal = new Promise((resolve) => {
        const cancelTimer = this.host.schedule(LONGEST_WAIT_MS, resolve);
        void inspected.then(cancelTimer).then(resolve);
      });
    return this.renewal;
  }
}
