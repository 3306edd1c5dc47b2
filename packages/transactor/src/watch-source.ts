import { type Environment, LocalDb, lastTUpTo, narrow, trace, Work } from '@varve/engine';
import { checkSameLog, type Traced, untilUnexpired, type WatchSource } from '@varve/model';
import { type Latest, subscribe } from '@varve/query-node';
import type { Link } from './link.js';

export function watchSource(link: Link, environment: Environment): WatchSource {
  return {
    async trace(subject, options) {
      const work = new Work(environment, options);
      const args = 'query' in subject ? (subject.args ?? []) : [];
      const inputs = await LocalDb.resolveInputs(args, work);
      const read = async (): Promise<Traced> => {
        const { db } = await link.latest(work);
        const view = subject.asOf === undefined ? db : narrow(db, 'asOf', await lastTUpTo(db, subject.asOf, work));
        return trace(view, subject, inputs, work);
      };
      // A value among the inputs would expire again.
      return args.some((input) => input instanceof LocalDb) ? read() : untilUnexpired(read);
    },

    async follow(signal) {
      const cursor = link.cursor();
      const { log, tail } = await cursor(new Work(environment, { signal }));
      const inSameLog: Latest = async (work, knownT) => {
        const follower = await cursor(work, knownT);
        checkSameLog(link.name, follower.log.databaseId, log.databaseId);
        return follower;
      };
      return subscribe(environment, inSameLog, Promise.resolve(tail.t + 1), { signal });
    },
  };
}
