/** What a caller can do about an error. Only `busy` and `unavailable` are worth retrying unchanged. */
export type ErrorCategory =
  | 'incorrect'
  | 'conflict'
  | 'not-found'
  | 'forbidden'
  | 'busy'
  | 'unavailable'
  | 'interrupted'
  | 'unsupported'
  | 'fault';

export type ErrorData = Readonly<Record<string, unknown>>;

/** Every failure that Varve reports. Match on `category` or `code`; the message is for people. */
export class VarveError extends Error {
  override readonly name = 'VarveError';

  constructor(
    readonly category: ErrorCategory,
    readonly code: string,
    message: string,
    readonly data: ErrorData = {},
    options?: { cause?: unknown },
  ) {
    super(message, options);
  }

  toJSON(): { category: ErrorCategory; code: string; message: string; data: ErrorData } {
    return { category: this.category, code: this.code, message: this.message, data: this.data };
  }
}

export function incorrect(code: string, message: string, data?: ErrorData): VarveError {
  return new VarveError('incorrect', code, message, data);
}

export function conflict(code: string, message: string, data?: ErrorData): VarveError {
  return new VarveError('conflict', code, message, data);
}

export function forbidden(code: string, message: string, data?: ErrorData): VarveError {
  return new VarveError('forbidden', code, message, data);
}

export function invalidArgument(message: string): VarveError {
  return incorrect('varve/invalid-argument', message);
}

export function messageOf(error: unknown): string {
  try {
    return error instanceof Error ? String(error.message || error.name) : String(error);
  } catch {
    return 'something that cannot be shown was thrown';
  }
}

/** Anything else that reaches a caller is Varve's own fault. */
export function toVarveError(error: unknown): VarveError {
  if (error instanceof VarveError) return error;
  return new VarveError('fault', 'varve/internal', `Internal error: ${messageOf(error)}`, {}, { cause: error });
}

/** Checked in production too: stopping is better than storing or returning something wrong. */
export function invariant(holds: unknown, expectation: string): asserts holds {
  if (!holds) throw new VarveError('fault', 'varve/internal', `Internal error: expected that ${expectation}`);
}
