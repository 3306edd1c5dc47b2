// The one way to call a function of the library: within the time and the memory that an `ExecutionContext` allows.
import { messageOf, type Value, VarveError } from '@varve/model';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { andThen } from '../runtime/task.js';
import type { Callable } from '../runtime/user-functions.js';
import type { BuiltIn, CallSteps } from './built-in.js';
import { findBuiltIn } from './library.js';
import { memoryOf } from './memory.js';
import { isSmall } from './small.js';

const LONGEST_MESSAGE = 1000;

/** A parser's message may quote the whole of its text. The cause is at one end or the other. */
function abridged(error: unknown): unknown {
  const whole = messageOf(error);
  if (whole.length <= LONGEST_MESSAGE) return error;
  const message = `${whole.slice(0, LONGEST_MESSAGE / 2)}…${whole.slice(-LONGEST_MESSAGE / 2)}`.toWellFormed();
  return error instanceof VarveError
    ? new VarveError(error.category, error.code, message, error.data)
    : new Error(message);
}

/** One call that is under way, and the memory that it has asked for. */
class Stepper {
  private heldBytes = 0;

  constructor(
    private readonly steps: CallSteps,
    private readonly execution: ExecutionContext,
  ) {}

  run(): Value | Promise<Value> {
    try {
      const result = this.advance();
      return result === undefined ? this.finishWithPauses() : result;
    } catch (error) {
      throw this.failed(error);
    }
  }

  /** Undefined if it is time to pause. */
  private advance(): Value | undefined {
    const { steps, execution } = this;
    do {
      const { done, value } = steps.next();
      if (done) {
        execution.release(this.heldBytes);
        return value;
      }
      if (!value) continue;
      execution.hold(value);
      this.heldBytes += value;
    } while (!execution.spendUnknown());
    return undefined;
  }

  private async finishWithPauses(): Promise<Value> {
    try {
      for (;;) {
        await this.execution.pause();
        const result = this.advance();
        if (result !== undefined) return result;
      }
    } catch (error) {
      throw this.failed(error);
    }
  }

  private failed(error: unknown): unknown {
    this.execution.release(this.heldBytes);
    return abridged(error);
  }
}

/** Gives a promise only if it has to pause. The caller holds the result's memory if it keeps the result. */
export function callBuiltIn(builtIn: BuiltIn, args: Value[], execution: ExecutionContext): Value | Promise<Value> {
  if (!builtIn.amplifies && isSmall(args)) return builtIn.call(...args);
  try {
    const steps = builtIn.inSteps?.(args, execution);
    return steps ? new Stepper(steps, execution).run() : builtIn.call(...args);
  } finally {
    execution.spendUnknown();
  }
}

/** A function of the library for `callFunction`, to stand where one of the user's own could. */
export function builtInCallable(name: string, execution: ExecutionContext): Callable | undefined {
  const builtIn = findBuiltIn(name);
  if (!builtIn) return undefined;
  return (...args) =>
    andThen(callBuiltIn(builtIn, args as Value[], execution), (result) => {
      // It is copied on its way in, as any function's result is, and again on its way out to the caller.
      if (typeof result === 'object') execution.ensureRoom(2 * memoryOf(result));
      return result;
    });
}
