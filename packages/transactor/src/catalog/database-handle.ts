import { type ExecutionContext, readTransaction } from '@varve/engine';
import { checkRequestId, isInconclusive, outcomeUnknown, toVarveError } from '@varve/model';
import { type Follower, type Latest, Sealed, WIDEST_GAP_SEEN } from '@varve/query-node';
import { type Receipt, type RequestTerms, TransactionRequest } from '../commit/requests.js';
import type { Databases } from './databases.js';
import type { Database } from './open-database.js';

/** A repeat is answered from an entry that may never have been acknowledged, and may stand where another was lost. */
async function checkNoGapWasFilled({ log, tail, seal }: Follower): Promise<void> {
  if (!seal) await log.checkChain(tail, await log.findBeyond(tail.position, WIDEST_GAP_SEEN));
}

/** A database, followed from each log to its successor. Embedded connections and servers both work through one. */
export class DatabaseHandle {
  constructor(
    readonly name: string,
    public database: Database,
    private readonly databases: Databases,
  ) {}

  readonly latest: Latest = (execution, knownT) =>
    this.onLiveLog(
      execution,
      async ({ follower }) => {
        execution.check();
        await execution.race(follower.catchUp());
        if (follower.seal) throw new Sealed(follower.seal);
        return follower;
      },
      knownT,
    );

  /** For a reader with a place in the log. It follows a restore by itself, and its place counts from its first call. */
  cursor(): Latest {
    const { latest } = new DatabaseHandle(this.name, this.database, this.databases);
    let hasPlace = false;
    return async (execution, knownT) => {
      const follower = await latest(execution, hasPlace ? knownT : 0);
      hasPlace = true;
      return follower;
    };
  }

  async transact(
    txData: unknown,
    terms: RequestTerms,
    execution: ExecutionContext,
  ): Promise<Receipt & { follower: Follower }> {
    const { requestId, mayBeRetry, after } = terms;
    if (after !== undefined) checkRequestId(after, 'after');
    const data = readTransaction(txData, execution.environment.limits);
    const requests: TransactionRequest[] = [];
    try {
      return await this.onLiveLog(execution, async ({ committer, follower }) => {
        const request = new TransactionRequest(data, terms, execution);
        requests.push(request);
        const receipt = await committer.transact(request);
        if (!receipt.bases) await execution.race(checkNoGapWasFilled(follower));
        return { ...receipt, follower };
      });
    } catch (thrown) {
      const error = toVarveError(thrown);
      const isInDoubt = mayBeRetry || requests.some(({ wasSent }) => wasSent) || error.category === 'interrupted';
      throw isInconclusive(error) && isInDoubt ? outcomeUnknown(requestId, error) : error;
    }
  }

  async index(execution: ExecutionContext): Promise<void> {
    const { t } = (await this.latest(execution)).tail;
    await this.onLiveLog(execution, ({ indexer }) => indexer.indexThrough(t, execution));
  }

  /** Runs a step, and runs it again on the log's successor if it meets a seal. */
  private async onLiveLog<T>(
    execution: ExecutionContext,
    step: (database: Database) => Promise<T>,
    knownT?: number,
  ): Promise<T> {
    for (;;) {
      const { database } = this;
      try {
        return await step(database);
      } catch (error) {
        this.database = await this.databases.successorAfter(
          error,
          { name: this.name, id: database.id },
          execution,
          knownT,
        );
      }
    }
  }
}
