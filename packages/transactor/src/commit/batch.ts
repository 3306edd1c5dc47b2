import { type Applied, applyDetached, type Basis, ExecutionContext, type Snapshot, weightOf } from '@varve/engine';
import { conflict, detachText, heapBytesOf, isInconclusive, show, toVarveError, VarveError } from '@varve/model';
import { asLogged, type Follower, findOutcomes, isCommitted, type Outcome, type Tail } from '@varve/query-node';
import { boundRefusal } from './refusal.js';
import type { RequestTerms, TransactionRequest } from './requests.js';

export const MAX_BATCH_REQUESTS = 1000;
/** Before compression. A batch of small transactions then fits in one record. */
const MAX_BATCH_BYTES = 256 * 1024;
/** The first transaction's answer waits for the rest, so they may take only this long. */
const MAX_BATCH_MS = 50;

function answer(request: TransactionRequest, outcome: Outcome, before?: Basis, after?: Basis): void {
  if (isCommitted(outcome)) request.resolve({ committed: outcome, bases: before && after && { before, after } });
  else request.reject(asLogged(outcome.refusal));
}

type Fate = 'committed' | 'refused';

function notYet({ after }: RequestTerms): VarveError {
  const message = `The request ${show(after)}, which this one must follow, has not been committed yet.`;
  return new VarveError('busy', 'varve/out-of-order', message, { after });
}

function predecessorRefused({ after }: RequestTerms): VarveError {
  return conflict('varve/predecessor-refused', `The request ${show(after)}, which this one must follow, was refused.`, {
    after,
  });
}

/** Transactions applied one after another on top of a tail. None of it counts until the tail is known to have been the last. */
export class Batch {
  readonly tail: Tail;
  readonly outcomes: Outcome[] = [];
  readonly bases: Basis[] = [];
  readonly requests: TransactionRequest[] = [];
  /** Those that came before the request that they must follow. */
  readonly early: TransactionRequest[] = [];

  private readonly db: Snapshot;
  private last: Applied | undefined;
  private readonly answers = new Map<string, (request: TransactionRequest) => void>();
  private bytes = 0;

  constructor(
    private readonly follower: Follower,
    private readonly latestInstant: number,
  ) {
    this.tail = follower.tail;
    this.db = follower.db;
  }

  /** Takes requests from the first until it is full. A repeat of one that is in the log is answered at once. */
  async fill(waiting: readonly TransactionRequest[]): Promise<void> {
    const { follower, db } = this;
    const { host } = follower.log.services.environment;
    const ids = [...new Set(waiting.flatMap(({ terms: { requestId, after = requestId } }) => [requestId, after]))];
    const logged = await findOutcomes(follower, db, ids, ExecutionContext.internal(follower.log.services.environment));
    const deadline = host.now() + MAX_BATCH_MS;
    for (const request of waiting) {
      const { requestId, after } = request.terms;
      const known = logged.get(requestId);
      const fate = after === undefined ? 'committed' : this.fateOf(after, logged.get(after));
      if (known) answer(request, known);
      else if (!fate) this.early.push(request);
      else if (!request.isOver) await this.add(request, fate);
      if (this.bytes >= MAX_BATCH_BYTES || host.now() >= deadline) return;
    }
  }

  /** Gives each request its answer. */
  confirm(): void {
    for (const request of this.requests) this.answers.get(request.terms.requestId)?.(request);
    for (const request of this.early) request.reject(notYet(request.terms));
  }

  /** Undefined for a request that is neither in the log nor in this batch. */
  private fateOf(requestId: string, logged: Outcome | undefined): Fate | undefined {
    if (!logged && !this.answers.has(requestId)) return undefined;
    const outcome = logged ?? this.outcomes.findLast((each) => each.requestId === requestId);
    return outcome && isCommitted(outcome) ? 'committed' : 'refused';
  }

  private async add(request: TransactionRequest, predecessor: Fate): Promise<void> {
    const { terms, data, execution } = request;
    const requestId = detachText(terms.requestId);
    if (!this.answers.has(requestId)) {
      const before = this.last?.after() ?? this.db;
      try {
        if (predecessor === 'refused') throw predecessorRefused(terms);
        this.accept(requestId, before.basis, await applyDetached(before, data, execution, this.latestInstant));
      } catch (thrown) {
        const error = toVarveError(thrown);
        if (isInconclusive(error)) return request.reject(error);
        this.refuse(requestId, terms.mayBeRetry, error);
      }
    }
    this.requests.push(request);
  }

  private accept(requestId: string, before: Basis, applied: Applied): void {
    const { basis, facts, tempids } = applied;
    const outcome = { requestId, t: basis.t, nextEntityId: basis.nextEntityId, tempids, facts };
    this.last = applied;
    this.outcomes.push(outcome);
    this.bases.push(basis);
    this.answers.set(requestId, (request) => answer(request, outcome, before, basis));
    this.bytes += facts.reduce((sum, { v }) => sum + 5 + weightOf(v), 100);
  }

  private refuse(requestId: string, mayBeRetry: boolean, error: VarveError): void {
    // Unless the refusal is in the log, an earlier attempt that is paused somewhere could still commit.
    if (mayBeRetry) this.outcomes.push({ requestId, refusal: asLogged(boundRefusal(error)) });
    this.answers.set(requestId, (request) => request.reject(error));
    this.bytes += heapBytesOf([error.toJSON()], MAX_BATCH_BYTES);
  }
}
