// Finds where a process that has never seen a database should begin: its newest root, and the entries since.

import { type Basis, ByteReader, fetchTops, readBlock, Schema, Statistics } from '@varve/engine';
import { FIRST_USER_ID } from '@varve/model';
import type { AnnouncedRoot, Genesis, Root } from './format/entry.js';
import { Kind } from './format/envelope.js';
import { LogEnd } from './log-end.js';
import type { LogReader, StoredEntry } from './log-reader.js';

interface Summary {
  readonly basis: Basis;
  readonly statistics: Statistics;
}

export interface StartingPoint extends Summary {
  readonly genesis: Genesis;
  readonly root: AnnouncedRoot | undefined;
  readonly entries: readonly StoredEntry[];
}

async function summaryOf(root: Root | undefined, { services: { blobs } }: LogReader): Promise<Summary> {
  if (!root)
    return {
      basis: { t: -1, nextEntityId: FIRST_USER_ID, instant: 0, schema: Schema.EMPTY },
      statistics: new Statistics(),
    };
  const { t, nextEntityId, instant } = root;
  const [history, statistics] = await Promise.all([
    blobs.read(Kind.Schema, root.schema),
    blobs.read(Kind.Statistics, root.statistics),
  ]);
  const schema = Schema.from(readBlock(new ByteReader(history)).facts());
  return { basis: { t, nextEntityId, instant, schema }, statistics: Statistics.decode(statistics, t) };
}

/** Before the first entry. */
export async function veryBeginning(log: LogReader): Promise<StartingPoint> {
  return { genesis: await log.genesis(), root: undefined, entries: [], ...(await summaryOf(undefined, log)) };
}

export async function findStartingPoint(log: LogReader): Promise<StartingPoint> {
  const end = await LogEnd.start(log);
  const { genesis, root: hinted } = end;
  // Fetched while the log is read. If the hint proves stale, its blobs may be gone, and are not needed.
  const hintedSummary = summaryOf(hinted, log);
  hintedSummary.catch(() => undefined);
  if (hinted) void fetchTops(hinted.indexes, log.services.segments);

  let entries: StoredEntry[] = [];
  await end.catchUp((entry) => {
    entries.push(entry);
    const { root } = end;
    if (root?.announced === entry.header.position)
      entries = entries.filter(({ header }) => header.position > root.position);
  });
  const { root } = end;
  return { genesis, root, entries, ...(await (root === hinted ? hintedSummary : summaryOf(root, log))) };
}
