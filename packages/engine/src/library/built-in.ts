// What a function of the library is, and the ways to define one.
import type { Deadline, Value } from '@varve/model';
import { atOnce } from '../runtime/steps.js';

/** A place to pause. A number also asks for that many bytes of memory, which are the call's until it returns. */
// biome-ignore lint/suspicious/noConfusingVoidType: the sorts that a step may delegate to yield void.
type Step = number | void;

/** A computation whose steps each take time at most linear in one argument, and which asks for memory before using it. */
export type CallSteps<T = Value> = Generator<Step, T, void>;

/** Takes between `min` and `max` arguments. `callBuiltIn` chooses between its two forms. */
export interface BuiltIn {
  readonly call: (...args: Value[]) => Value;
  /**
   * The same, for large arguments. A function needs it if it builds anything as large as they are, or takes more than
   * linear time in one of them. It gives undefined where `call` will do.
   */
  readonly inSteps?: (args: Value[], deadline?: Deadline) => CallSteps | undefined;
  /** Whether small arguments too can ask for much time or memory, and so need steps. */
  readonly amplifies?: boolean;
  readonly min: number;
  readonly max: number;
}

export type Library = Record<string, BuiltIn>;

export const ANY_NUMBER = Number.POSITIVE_INFINITY;

export function takes(min: number, max: number, call: BuiltIn['call']): BuiltIn {
  return { call, min, max };
}

export const unary = (fn: (x: Value) => Value): BuiltIn => takes(1, 1, fn);
export const binary = (fn: (x: Value, y: Value) => Value): BuiltIn => takes(2, 2, fn);

export function stepwise(
  min: number,
  max: number,
  inSteps: (args: Value[], deadline?: Deadline) => CallSteps,
): BuiltIn {
  return { call: (...args) => atOnce(inSteps(args)), inSteps, min, max };
}

export const amplifying = (builtIn: BuiltIn): BuiltIn => ({ ...builtIn, amplifies: true });

/** For a function whose need of memory can be told from its arguments. */
export function reserving(bytesFor: (args: Value[]) => number, builtIn: BuiltIn): BuiltIn {
  function* reserveFirst(bytes: number, args: Value[], deadline?: Deadline): CallSteps {
    yield bytes;
    const steps = builtIn.inSteps?.(args, deadline);
    return steps ? yield* steps : builtIn.call(...args);
  }
  const inSteps: BuiltIn['inSteps'] = (args, deadline) => {
    const bytes = bytesFor(args);
    return bytes > 0 ? reserveFirst(bytes, args, deadline) : builtIn.inSteps?.(args, deadline);
  };
  return { ...builtIn, inSteps };
}

/** For a function where `(f a b c)` is `(f (f a b) c)`. Each further argument is a step. */
export function leftAssociative(builtIn: BuiltIn): BuiltIn {
  function* fold([first, ...rest]: Value[]): CallSteps {
    let result = first;
    for (const arg of rest) {
      result = builtIn.call(result, arg);
      yield;
    }
    return result;
  }
  return { ...builtIn, inSteps: (args) => (args.length > 2 ? fold(args) : undefined) };
}
