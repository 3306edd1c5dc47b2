// What waits in a committer's queue.
import type { Basis, ExecutionContext } from '@varve/engine';
import type { Value, VarveError } from '@varve/model';
import type { Committed, Follower, LogEvent } from '@varve/query-node';

/** Something asked of the committer, by a caller who may stop waiting for it. */
export class Pending<T> {
  /** True once it has an answer, or its caller has gone. */
  isOver = false;
  /** True once an entry that holds it has been sent, whatever became of that. */
  wasSent = false;
  readonly answer: Promise<T>;
  resolve!: (value: T) => void;
  reject!: (error: VarveError) => void;

  constructor(readonly execution: ExecutionContext) {
    const answered = new Promise<T>((resolve, reject) => {
      this.resolve = (value) => {
        this.isOver = true;
        resolve(value);
      };
      this.reject = (error) => {
        this.isOver = true;
        reject(error);
      };
    });
    this.answer = execution.race(answered).finally(() => {
      this.isOver = true;
    });
  }
}

export interface Receipt {
  readonly committed: Committed;
  /** Absent for a repeated request, whose transaction may be long past. */
  readonly bases?: { readonly before: Basis; readonly after: Basis };
}

export interface RequestTerms {
  readonly requestId: string;
  /** Whether another attempt with this id may exist, here or anywhere. */
  readonly mayBeRetry: boolean;
  /** The id of a request that must be committed first. */
  readonly after: string | undefined;
}

export class TransactionRequest extends Pending<Receipt> {
  constructor(
    readonly data: Value,
    readonly terms: RequestTerms,
    execution: ExecutionContext,
  ) {
    super(execution);
  }
}

/** Its answer says whether the event was written. */
export class EventRequest extends Pending<boolean> {
  /** @param isStillValid Is asked of the very state that the entry would follow. */
  constructor(
    readonly event: LogEvent,
    readonly isStillValid: (follower: Follower) => boolean,
    execution: ExecutionContext,
  ) {
    super(execution);
  }
}
