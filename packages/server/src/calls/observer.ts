import { laneOf } from '@varve/wire';
import { describeError, type Log } from '../logger.js';
import type { Metrics } from '../metrics.js';
import type { Observer } from './dispatcher.js';

const SLOW_CALL_MS = 1000;

/** Counts a node's calls, and logs those that are worth it. */
export function observeCalls(metrics: Metrics, log: Log, isDraining: () => boolean): Observer {
  return {
    began: ({ op }) => metrics.callsUnderWay.inc({ lane: laneOf(op) }),
    ended: ({ op }) => metrics.callsUnderWay.dec({ lane: laneOf(op) }),
    answered({ op, name }, error, elapsedMs) {
      metrics.calls.inc({ op, outcome: error?.category ?? 'ok' });
      metrics.callSeconds.observe({ op }, elapsedMs / 1000);
      const isNotable =
        ['create', 'branch', 'delete'].includes(op) || (elapsedMs >= SLOW_CALL_MS && laneOf(op) !== 'wait');
      const isWorrying = error?.category === 'forbidden' || (error?.category === 'unavailable' && !isDraining());
      const level = error?.category === 'fault' ? 'error' : isWorrying ? 'warn' : isNotable ? 'info' : 'debug';
      if (log.isLevelEnabled(level))
        log[level](
          { op, database: name, ms: Math.round(elapsedMs), ...(error && describeError(error)) },
          error ? 'call failed' : 'call',
        );
    },
  };
}
