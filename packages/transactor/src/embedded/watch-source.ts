import { type Environment, ExecutionContext, LocalDb, lastTUpTo, narrow, trace } from '@varve/engine';
import { checkSameLog, untilUnexpired } from '@varve/model';
import { type Latest, subscribe } from '@varve/query-node';
import type { WatchSource } from '@varve/watch';
import type { Traced } from '@varve/wire';
import type { DatabaseHandle } from '../catalog/database-handle.js';

export function watchSource(handle: DatabaseHandle, environment: Environment): WatchSource {
  return {
    async trace(subject, options) {
      const execution = new ExecutionContext(environment, options);
      const args = 'query' in subject ? (subject.args ?? []) : [];
      const inputs = await LocalDb.resolveInputs(args, execution);
      const read = async (): Promise<Traced> => {
        const { db } = await handle.latest(execution);
        const view = subject.asOf === undefined ? db : narrow(db, 'asOf', await lastTUpTo(db, subject.asOf, execution));
        return trace(view, subject, inputs, execution);
      };
      // A value among the inputs would expire again.
      return args.some((input) => input instanceof LocalDb) ? read() : untilUnexpired(read);
    },

    async follow(signal) {
      const cursor = handle.cursor();
      const { log, tail } = await cursor(new ExecutionContext(environment, { signal }));
      const inSameLog: Latest = async (execution, knownT) => {
        const follower = await cursor(execution, knownT);
        checkSameLog(handle.name, follower.log.databaseId, log.databaseId);
        return follower;
      };
      return subscribe(environment, inSameLog, Promise.resolve(tail.t + 1), { signal });
    },
  };
}
