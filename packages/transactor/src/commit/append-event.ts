import type { ExecutionContext } from '@varve/engine';
import type { LogEnd, LogEvent } from '@varve/query-node';
import { append, draftEntry } from './append.js';
import { Turns } from './turns.js';

/** Writes an event that needs nothing of the database but its log's end. False if the log is sealed first. */
export async function appendEvent(end: LogEnd, event: LogEvent, execution: ExecutionContext): Promise<boolean> {
  const { log } = end;
  const turns = new Turns(log);
  try {
    while (!end.seal) {
      await execution.race(turns.giveWay());
      const draft = await draftEntry(log, end.tail, [], event);
      const result = await execution.race(append(log, draft, () => !execution.isOver));
      if (result.kind === 'unknown') throw result.cause;
      if (result.kind === 'won') {
        end.take(draft);
        return true;
      }
      await execution.race(turns.noteLoss().then(() => end.catchUp()));
    }
    return false;
  } finally {
    await execution.race(turns.endTurn()).catch(() => undefined);
  }
}
