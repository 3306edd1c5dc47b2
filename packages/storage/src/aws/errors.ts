import { type ErrorCategory, messageOf, VarveError } from '@varve/model';
import { awsCategory, awsErrorName, awsStatus } from '@varve/platform/aws';

export const isMissing = (error: unknown): boolean => awsCategory(error, false) === 'not-found';

/** Catches the failure of a call to a `Resource` that does not exist. */
export function unlessMissing(error: unknown): undefined {
  if (error instanceof VarveError && error.code === 'varve/storage-missing') return undefined;
  throw error;
}

/** A table or a bucket, whose failures all become a `VarveError` that names it. */
export class Resource {
  private hasWorked = false;

  /** @param name Such as "DynamoDB table varve". */
  constructor(readonly name: string) {}

  async call<T>(call: () => Promise<T>): Promise<T> {
    try {
      const result = await call();
      this.hasWorked = true;
      return result;
    } catch (error) {
      throw error instanceof VarveError ? error : this.explain(error);
    }
  }

  failure(category: ErrorCategory, how: string, cause?: unknown): VarveError {
    return new VarveError(
      category,
      'varve/storage-failed',
      `A call to the ${this.name} failed: ${how}`,
      { resource: this.name },
      { cause },
    );
  }

  private explain(error: unknown): VarveError {
    if (isMissing(error)) {
      const message = `The ${this.name} does not exist, or is still being created. Check the URL and the region, or create it with varve init.`;
      return new VarveError('not-found', 'varve/storage-missing', message, { resource: this.name }, { cause: error });
    }
    const status = awsStatus(error);
    const message = messageOf(error instanceof AggregateError ? error.errors[0] : error);
    // A reply to HEAD has no body to say more.
    const how = message === 'UnknownError' ? `its status is ${status}` : message;
    const mend = status === 307 ? " Set AWS_REGION to the bucket's own." : '';
    return this.failure(awsCategory(error, this.hasWorked), how + mend, error);
  }
}

/** False if the call fails with the named error, which is an answer and not a failure. */
export async function succeedsUnless(name: string, call: Promise<unknown>): Promise<boolean> {
  try {
    await call;
    return true;
  } catch (error) {
    if (awsErrorName(error) === name) return false;
    throw error;
  }
}
