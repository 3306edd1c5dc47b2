// The mark phase finds what every log in a storage still needs. See docs/collection.md.
import { type ExecutionContext, missingBlobOf, renewing } from '@varve/engine';
import { toVarveError } from '@varve/model';
import {
  Collected,
  LogEnd,
  type LogEvent,
  LogReader,
  type LogRecord,
  type Progress,
  type Root,
  type Seal,
} from '@varve/query-node';
import pMap from 'p-map';
import type { Databases } from '../catalog/databases.js';
import { BUILDER_HEARTBEAT_MS } from '../catalog/new-log.js';
import { findEnding } from '../catalog/seals.js';
import { MarkedBlobs } from './marked-blobs.js';

const LOGS_AT_ONCE = 8;
/** However short the grace period, a builder gets this long to be heard from. */
const LEAST_SILENCE_MS = 5 * BUILDER_HEARTBEAT_MS;

export interface CollectionSettings {
  /** What went out of use at or after this time is kept. Infinite when there is no grace period. */
  readonly keepSince: number;
  readonly isDryRun: boolean;
}

export class MarkPhase {
  readonly marked: MarkedBlobs;
  /** Logs that are in use, or ended too lately to be collected. */
  readonly live = new Map<string, LogEnd>();
  readonly dead = new Map<string, LogRecord>();
  /** For each ancestor of a log that is kept, the last position that some branch reads. */
  readonly inherited = new Map<string, number>();
  readonly problems: string[] = [];
  /** The names of finished logs that have long been waiting for them. */
  readonly unnamed: string[] = [];
  /** Logs whose blobs may be needed by one that could not be looked into. */
  private readonly spared = new Set<string>();

  private constructor(
    private readonly databases: Databases,
    private readonly settings: CollectionSettings,
    private readonly execution: ExecutionContext,
  ) {
    this.marked = new MarkedBlobs(databases.services, execution);
  }

  /** A branch may be made of any root until it is superseded, so the logs are listed again after the last root is read. */
  static async run(
    databases: Databases,
    settings: CollectionSettings,
    execution: ExecutionContext,
  ): Promise<MarkPhase> {
    const markPhase = new MarkPhase(databases, settings, execution);
    for (const seen = new Set<string>(); ; ) {
      const unseen = (await execution.race(databases.catalog.logs())).filter(({ id }) => !seen.has(id));
      if (unseen.length === 0) break;
      for (const { id } of unseen) seen.add(id);
      await pMap(unseen, (record) => markPhase.add(record), { concurrency: LOGS_AT_ONCE });
    }
    for (const id of markPhase.spared) for (const logs of [markPhase.live, markPhase.dead]) logs.delete(id);
    return markPhase;
  }

  private async add(record: LogRecord): Promise<void> {
    const { id, ancestry = [] } = record;
    const finding = await this.examine(record);
    if (finding === 'dead') return void this.dead.set(id, record);
    for (const ancestor of ancestry)
      this.inherited.set(ancestor.id, Math.max(ancestor.last, this.inherited.get(ancestor.id) ?? 0));
    if (finding === 'unknown') for (const each of [record, ...ancestry]) this.spared.add(each.id);
    else this.live.set(id, finding);
  }

  private async examine(record: LogRecord): Promise<LogEnd | 'dead' | 'unknown'> {
    const { services, catalog } = this.databases;
    const progress = await this.execution.race(this.settleProgress(record));
    if (progress.stage !== 'finished') return progress.stage === 'abandoned' ? 'dead' : 'unknown';
    const log = new LogReader(services, record.id);
    try {
      const end = await this.execution.race(LogEnd.read(log));
      if (this.isPastGrace(end.seal) || (await this.canNeverBeNamed(record.name, progress, end))) return 'dead';
      await renewing(
        () => this.marked.add(end.root),
        () => this.execution.race(end.catchUp()),
      );
      await this.markRecentRoots(end);
      return end;
    } catch (thrown) {
      if (thrown instanceof Collected) return 'dead';
      const { code, message } = toVarveError(thrown);
      if (code !== 'varve/damaged' && code !== 'varve/newer-format') throw thrown;
      const ending = code === 'varve/damaged' ? await findEnding(log, catalog, this.execution) : undefined;
      if (this.isPastGrace(ending?.seal)) return 'dead';
      if (!ending) this.problems.push(`Nothing of ${record.name} was freed, nor of what it is a branch of. ${message}`);
      return 'unknown';
    }
  }

  /** Abandons a log whose builder has gone silent. If that builder was only paused, it will find that it cannot finish. */
  private async settleProgress({ id, progress }: LogRecord): Promise<Progress> {
    const settle = (each: Progress): Progress =>
      each.stage === 'building' && this.isLongAgo(each.activeAt) ? { stage: 'abandoned' } : each;
    return settle(progress) === progress || this.settings.isDryRun
      ? settle(progress)
      : this.databases.catalog.changeProgress(id, settle);
  }

  /** True if its name has moved on without it. A name never comes back to a state that it has left. */
  private async canNeverBeNamed(
    name: string,
    { at, from }: Progress & { stage: 'finished' },
    end: LogEnd,
  ): Promise<boolean> {
    const { databases, execution } = this;
    const { databaseId } = end.log;
    if (end.seal || (await execution.race(databases.catalog.idOf(name))) === databaseId) return false;
    const { id, after } = await databases.lookUp(name, execution);
    // If it had the name and lost it, it is sealed by now.
    await execution.race(end.catchUp());
    if (end.seal || id === databaseId) return false;
    // A name with no record at all may have lost it by accident.
    const hasMovedOn = after !== null && (id !== from.id || after !== from.after);
    if (!hasMovedOn && this.isLongAgo(at)) this.unnamed.push(name);
    return hasMovedOn;
  }

  private isLongAgo(time: number): boolean {
    return time < Math.min(this.settings.keepSince, this.execution.host.now() - LEAST_SILENCE_MS);
  }

  private isPastGrace(seal: Seal | undefined): boolean {
    return seal !== undefined && seal.at < this.settings.keepSince;
  }

  /**
   * Keeps what readers were using when the grace period began: the root of that time, and the next, whose job may have
   * been running. All that later roots added is too young to be freed.
   */
  private async markRecentRoots({ log, root, genesis }: LogEnd): Promise<void> {
    let [newer, older]: (Root | undefined)[] = [undefined, root];
    while (older && older.builtAt >= this.settings.keepSince) {
      const { event }: { event?: LogEvent } = (await this.execution.race(log.get(older.supersedes))).header;
      const isFirst: boolean = older.position === genesis.root?.position;
      [newer, older] = [older, isFirst || !event || !('root' in event) ? undefined : event.root];
    }
    // A collection with a shorter grace period may have freed them.
    for (const each of [newer, older])
      await this.marked.add(each).catch((error: unknown) => (missingBlobOf(error) ? undefined : Promise.reject(error)));
  }
}
