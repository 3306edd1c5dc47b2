import { type EntityRef, type Form, type Pulled, type QueryRequest, toVarveError } from '@varve/model';
import type { EntityName, Pattern, PullResult, WithKnownKeys } from '@varve/schema';
import type { Subject } from '@varve/watch';
import { useEffect, useMemo, useRef, useSyncExternalStore } from 'react';
import { type Live, LOADING, type ReadState } from './live.js';
import { useScope } from './provider.js';
import type { Registered } from './register.js';
import { keyOf, subjectOf } from './subject.js';

const NOTHING: ReadState<null> = { status: 'ready', data: null };
const subscribeToNothing = (): (() => void) => () => undefined;

interface Asked {
  readonly state: ReadState<unknown>;
  readonly live: Live | undefined;
}

/** With null for `first`, it asks nothing. */
function useLive(first: unknown, inputs: readonly unknown[]): Asked {
  const { store, asOf } = useScope();
  let [subject, fixed]: [Subject | undefined, ReadState<unknown>] = [undefined, NOTHING];
  let [key, question] = ['', ''];
  try {
    const asked = first === null ? undefined : subjectOf(first, inputs, asOf);
    if (asked) [key, question] = [keyOf(asked), keyOf({ ...asked, asOf: undefined })];
    subject = asked;
  } catch (error) {
    fixed = { status: 'error', error: toVarveError(error) };
  }
  // The key stands for the subject, which is new at each render.
  const live = useMemo(() => subject && store.live(key, subject), [store, key]);
  const read = live?.getState ?? ((): ReadState<unknown> => NOTHING);
  const state = useSyncExternalStore(live?.subscribe ?? subscribeToNothing, read, live ? () => LOADING : read);

  const last = useRef({ store, question, data: state.data });
  useEffect(() => {
    if (state.status !== 'loading') last.current = { store, question, data: state.data };
  });
  const isSameQuestion = last.current.store === store && last.current.question === question;
  if (!live) return { state: fixed, live };
  return { state: state.status === 'loading' && isSameQuestion ? { ...state, data: last.current.data } : state, live };
}

function orSuspend({ state, live }: Asked): unknown {
  if (state.status === 'error') throw state.error;
  if (state.status === 'ready' || !live) return state.data;
  // On a server, and while its HTML is being taken over, the state stays at loading.
  if (live.state.status === 'loading') throw live.untilLoaded();
  return orSuspend({ state: live.state, live });
}

type Absent = null | undefined;

const pullOf = (pull: Form, entity: EntityRef | Absent): object | null =>
  entity === null || entity === undefined ? null : { pull, entity };

/**
 * A query's result, kept current. The component renders again only when that changes.
 *
 * @example const { data: todos = [], error } = useQuery(schema.queries.todo.find({ where: { done: false } }))
 */
export function useQuery<Result = unknown>(request: QueryRequest<Result>): ReadState<Result>;
export function useQuery<Result = unknown>(request: QueryRequest<Result> | null): ReadState<Result | null>;
export function useQuery<Result = unknown>(query: Form, ...inputs: unknown[]): ReadState<Result>;
export function useQuery(query: Form, ...inputs: unknown[]): ReadState<unknown> {
  return useLive(query, inputs).state;
}

/** As `useQuery`, but it suspends until there is a result, and throws an error to the nearest boundary. */
export function useSuspenseQuery<Result = unknown>(request: QueryRequest<Result>): Result;
export function useSuspenseQuery<Result = unknown>(query: Form, ...inputs: unknown[]): Result;
export function useSuspenseQuery(query: Form, ...inputs: unknown[]): unknown {
  return orSuspend(useLive(query, inputs));
}

type Name = [Registered] extends [never] ? EntityRef : EntityName<Registered>;
type AnyPattern = [Registered] extends [never] ? readonly unknown[] : Pattern<Registered>;
type Checked<P> = [Registered] extends [never] ? unknown : WithKnownKeys<Registered, P>;
type ResultOf<P extends readonly unknown[]> = [Registered] extends [never] ? Pulled : PullResult<Registered, P>;

/**
 * A pull of one entity, kept current. With no entity, the result is null.
 *
 * @example const { data: todo } = useEntity(['todo/title', { 'todo/owner': ['person/name'] }], id)
 */
export function useEntity<Result = Pulled>(pattern: string, entity: Name | Absent): ReadState<Result | null>;
export function useEntity<const P extends AnyPattern>(
  pattern: P & Checked<P>,
  entity: Name | Absent,
): ReadState<ResultOf<P> | null>;
export function useEntity(pattern: Form, entity: EntityRef | Absent): ReadState<unknown> {
  return useLive(pullOf(pattern, entity), []).state;
}

/** As `useEntity`, but it suspends until there is a result, and throws an error to the nearest boundary. */
export function useSuspenseEntity<Result = Pulled>(pattern: string, entity: Name | Absent): Result | null;
export function useSuspenseEntity<const P extends AnyPattern>(
  pattern: P & Checked<P>,
  entity: Name | Absent,
): ResultOf<P> | null;
export function useSuspenseEntity(pattern: Form, entity: EntityRef | Absent): unknown {
  return orSuspend(useLive(pullOf(pattern, entity), []));
}
