import {
  databaseNotFound,
  didYouMean,
  type Host,
  heapBytesOf,
  invariant,
  MEBIBYTE,
  type VarveError,
} from '@varve/model';
import type { Records } from '@varve/storage';
import type { NameState } from '@varve/wire';
import { LRUCache } from 'lru-cache';
import type { Ancestor, Seal } from './format/entry.js';
import { decodeRecord, encodeRecord, Kind } from './format/envelope.js';
import { CATALOG_PARTITION, catalogKey, LOGS_PARTITION, registrationKey } from './format/storage-keys.js';

/** What is known of a log without reading it. It never changes. */
export interface Registration {
  /** The only name that the log ever has. */
  readonly name: string;
  readonly lineage: string;
  readonly ancestry?: readonly Ancestor[];
  /** Of the call that made it, so that a repeat of that call can tell. */
  readonly requestId?: string;
  /** Of a branch: the last t that it has from its parent. */
  readonly branchedAt?: number;
}

/** A log is first built, and then either finished, which lets it take its name, or abandoned. Either is final. */
export type Progress =
  | { readonly stage: 'building'; readonly activeAt: number }
  | { readonly stage: 'abandoned' }
  /** It can take its name only while that is as `from` says. */
  | { readonly stage: 'finished'; readonly at: number; readonly from: NameState };

export interface LogRecord extends Registration {
  readonly id: string;
  readonly progress: Progress;
}

const DATABASE_ID = /^[0-9a-f]{32}$/;
/** Some ten thousand, unless they are of branches with many ancestors. */
const REGISTRATIONS_BYTES = 12 * MEBIBYTE;

/** Which log each database name stands for. */
export class Catalog {
  private readonly registrations = new LRUCache<string, Registration>({
    maxSize: REGISTRATIONS_BYTES,
    sizeCalculation: (registration) => heapBytesOf([registration]),
  });

  constructor(
    private readonly records: Records,
    private readonly host: Host,
  ) {}

  async stateOf(name: string): Promise<NameState> {
    const bytes = await this.records.get(catalogKey(name));
    return bytes ? this.decodeName(name, bytes) : { after: null };
  }

  async idOf(name: string): Promise<string | undefined> {
    return (await this.stateOf(name)).id;
  }

  async names(): Promise<string[]> {
    const names: string[] = [];
    for await (const { name, value } of this.records.list(CATALOG_PARTITION)) {
      // One whose record is damaged is still there, and says so when it is opened.
      const state = await this.decodeName(name, value).catch(() => undefined);
      if (!state || state.id) names.push(name);
    }
    return names;
  }

  /** Notes a log before its first entry is written, so that it can be found even if it never gets a name. */
  async register(id: string, registration: Registration): Promise<void> {
    const record: LogRecord = { ...registration, id, progress: { stage: 'building', activeAt: this.host.now() } };
    await this.records.create(registrationKey(id), await encodeRecord(Kind.Registration, record, this.host));
  }

  /** Resolves to the progress that is then recorded. `change` may be asked several times, even of its own result. */
  async changeProgress(id: string, change: (progress: Progress) => Progress): Promise<Progress> {
    for (;;) {
      const bytes = await this.records.get(registrationKey(id));
      invariant(bytes, 'a log stays registered');
      const record = await this.decodeLog(id, bytes);
      const progress = change(record.progress);
      if (progress === record.progress) return progress;
      const changed = await encodeRecord(Kind.Registration, { ...record, progress }, this.host);
      if (await this.records.replace(registrationKey(id), bytes, changed)) return progress;
    }
  }

  /** Every log that there has ever been. */
  async logs(): Promise<LogRecord[]> {
    const logs: LogRecord[] = [];
    for await (const { name, value } of this.records.list(LOGS_PARTITION)) logs.push(await this.decodeLog(name, value));
    return logs;
  }

  async registrationOf(id: string): Promise<Registration | undefined> {
    if (!DATABASE_ID.test(id)) return undefined;
    const known = this.registrations.get(id);
    const bytes = known ? undefined : await this.records.get(registrationKey(id));
    if (!bytes) return known;
    const registration = await this.decodeLog(id, bytes);
    this.registrations.set(id, registration);
    return registration;
  }

  /** Of the database that has the name now. */
  async lineageOf(name: string): Promise<string | undefined> {
    const id = await this.idOf(name);
    return id && (await this.registrationOf(id))?.lineage;
  }

  /**
   * Takes a name if it has been free ever since a log lost it, or with null, always. So a write that lands late can
   * never bring back a database that was deleted. If it gives false, an earlier attempt of its own may have succeeded.
   */
  async assignName(name: string, id: string, after: string | null): Promise<boolean> {
    const [key, record] = [catalogKey(name), await this.recordOf({ id })];
    return after === null
      ? this.records.create(key, record)
      : this.records.replace(key, await this.recordOf({ after }), record);
  }

  /** Takes the name from a sealed log. It does nothing if that was done before, so anyone who meets a seal calls it. */
  async finishSwitch(name: string, sealedId: string, { successor }: Seal): Promise<void> {
    const next = successor ? { id: successor.id } : { after: sealedId };
    await this.records.replace(catalogKey(name), await this.recordOf({ id: sealedId }), await this.recordOf(next));
  }

  async notFound(name: string): Promise<VarveError> {
    const mend = didYouMean(name, await this.names().catch(() => [])) || ' Create it first.';
    return databaseNotFound(name, `There is no database named ${name}.${mend}`);
  }

  private async decodeLog(id: string, bytes: Uint8Array): Promise<LogRecord> {
    return (await decodeRecord<LogRecord>(Kind.Registration, bytes, `The record of the log ${id}`, this.host)).value;
  }

  private async decodeName(name: string, bytes: Uint8Array): Promise<NameState> {
    return (await decodeRecord<NameState>(Kind.Catalog, bytes, `The catalog's record of ${name}`, this.host)).value;
  }

  private recordOf(state: NameState): Promise<Uint8Array> {
    return encodeRecord(Kind.Catalog, state, this.host);
  }
}
