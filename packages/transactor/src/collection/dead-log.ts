// Shrinks a dead log. Its keys stay, or a paused writer could create one again and acknowledge a write that nobody reads.
import type { ExecutionContext } from '@varve/engine';
import {
  encodeRecord,
  entryKey,
  firstOwnPosition,
  isOfKind,
  Kind,
  LogReader,
  type LogRecord,
  type Remains,
  rootHintKey,
  turnKey,
} from '@varve/query-node';
import pMap from 'p-map';
import type { Databases } from '../catalog/databases.js';
import { ENTRIES_AT_ONCE } from '../catalog/new-log.js';
import { endingIfCollected, sealFirstGap } from '../catalog/seals.js';

/** Progress is recorded this often, so that an interrupted collection need not begin again. */
const ENTRIES_PER_STEP = 1024;

export class DeadLog {
  private readonly log: LogReader;
  private readonly first: number;

  /** @param inherited The last position that a branch still reads. */
  constructor(
    private readonly databases: Databases,
    readonly record: LogRecord,
    inherited: number,
    private readonly execution: ExecutionContext,
  ) {
    this.log = new LogReader(databases.services, record.id);
    this.first = Math.max(firstOwnPosition(record.ancestry), inherited + 1);
  }

  async hasEntriesToShrink(): Promise<boolean> {
    const remains = await this.execution.race(this.log.remains());
    return !remains || remains.last >= this.first;
  }

  /** Replaces the first entry. This comes before all else, so that whoever then misses something can tell why. */
  async close(): Promise<Remains> {
    const {
      log,
      execution,
      databases: { catalog },
      record: { name, id },
    } = this;
    const remains = await execution.race(log.remains());
    if (remains) return remains;
    const { seal, position } = await sealFirstGap(
      log,
      catalog,
      { kind: 'seal', at: execution.host.now() },
      execution,
    ).catch(endingIfCollected);
    await execution.race(catalog.finishSwitch(name, id, seal));
    await this.changeRemains((known) => known ?? { name, seal, last: position + ENTRIES_AT_ONCE });
    return this.close();
  }

  /** From the end backward, since a branch may keep the beginning for now. */
  async shrink(): Promise<void> {
    const {
      log: {
        services: { records },
        databaseId,
      },
      execution,
      first,
    } = this;
    const stub = await encodeRecord(Kind.Stub, {}, execution.host);
    const shrinkEntry = async (position: number): Promise<void> => {
      const key = entryKey(databaseId, position);
      const bytes = await records.get(key);
      if (bytes && !isOfKind(Kind.Stub, bytes)) await records.replace(key, bytes, stub);
    };
    const remains = await this.close();
    for (const key of [rootHintKey(databaseId), turnKey(databaseId)])
      await execution.race(records.get(key).then((bytes) => bytes && records.remove(key, bytes)));
    for (let { last } = remains; last >= first; ) {
      const positions = Array.from({ length: Math.min(ENTRIES_PER_STEP, last - first + 1) }, (_, i) => last - i);
      await pMap(positions, (position) => execution.race(shrinkEntry(position)), { concurrency: ENTRIES_AT_ONCE });
      last -= positions.length;
      await this.changeRemains((known) => (known && known.last <= last ? known : { ...remains, last }));
    }
  }

  /** It does nothing if another collector gets there first. */
  private async changeRemains(change: (known: Remains | undefined) => Remains): Promise<void> {
    const { log, execution } = this;
    const [{ records }, key] = [log.services, entryKey(log.databaseId, 0)];
    const bytes = await execution.race(records.get(key));
    const record = await encodeRecord(Kind.Stub, change(await execution.race(log.remains())), execution.host);
    await execution.race(bytes ? records.replace(key, bytes, record) : records.create(key, record));
  }
}
