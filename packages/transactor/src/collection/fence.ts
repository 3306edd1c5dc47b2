import type { ExecutionContext } from '@varve/engine';
import { sleep } from '@varve/model';
import { epochPrefix, type LogEnd, parseBlobName } from '@varve/query-node';
import { appendEvent } from '../commit/append-event.js';

/** A job that has written nothing for this long is taken to have crashed. If it was only paused, its root is refused. */
const QUIET_MS = 3000;
const LOOK_EVERY_MS = 250;
const LONGEST_WAIT_MS = 30_000;

async function isBeingIndexed({ log, tail, root }: LogEnd): Promise<boolean> {
  const { storage, environment } = log.services;
  for await (const { name } of storage.blobs.list(epochPrefix({ databaseId: log.databaseId, epoch: tail.epoch }))) {
    const { writtenAt = 0, position } = parseBlobName(name) ?? {};
    if (
      position === undefined &&
      writtenAt > (root?.builtAt ?? 0) &&
      Math.abs(environment.host.now() - writtenAt) < QUIET_MS
    )
      return true;
  }
  return false;
}

/**
 * Raises a log's epoch, after which no entry can bring in a blob that was written before. That wastes the job that is
 * running, and could starve a long one, so it waits for a moment between jobs, and does nothing if none comes.
 */
export async function fence(end: LogEnd, execution: ExecutionContext): Promise<void> {
  // Or the fence might be put in a gap, and what lies beyond that be freed.
  await execution.race(end.checkNothingFollows());
  const { root } = end;
  for (let waitedMs = 0; end.root === root && (await execution.race(isBeingIndexed(end))); waitedMs += LOOK_EVERY_MS) {
    if (waitedMs >= LONGEST_WAIT_MS) return;
    await execution.race(sleep(execution.host, LOOK_EVERY_MS).then(() => end.catchUp()));
  }
  await appendEvent(end, { kind: 'epoch' }, execution);
}
