// Calls to the process that serves the page.

import { isPlainObject, toVarveError, unavailable, type VarveError } from '@varve/model';
import { decodeMessage, encodeInPieces, fromWireError, type WireError } from '@varve/wire';
import { useEffect, useState } from 'preact/hooks';
import type { CALLS } from '../src/calls.js';
import { CONSOLE_PATH } from '../src/page-protocol.js';

type Name = keyof typeof CALLS;
type Arguments<N extends Name> = Parameters<(typeof CALLS)[N]>[0] & { generation?: number };
export type Result<N extends Name> = Awaited<ReturnType<(typeof CALLS)[N]>>;

const encode = (args: unknown): string => [...encodeInPieces(args)].join('');

export async function call<N extends Name>(name: N, args: Arguments<N>, signal?: AbortSignal): Promise<Result<N>> {
  const headers = { accept: 'application/json', 'content-type': 'application/json' };
  const text = await fetch(`${CONSOLE_PATH}/calls/${name}`, { method: 'POST', headers, body: encode(args), signal })
    .then((response) => response.text())
    .catch((cause: unknown) =>
      Promise.reject(unavailable('The server does not answer. Is varve rest still running?', cause)),
    );
  const reply = decodeMessage(text);
  if (isPlainObject(reply) && 'result' in reply) return reply.result as Result<N>;
  // The server's guard refuses with the error alone.
  throw fromWireError((reply as { error?: WireError }).error ?? (reply as WireError));
}

export interface Loaded<T, Asked = unknown> {
  /** While a newer one loads, this is the last. */
  readonly data?: T;
  /** The arguments that gave `data`. */
  readonly asked?: Asked;
  readonly error?: VarveError;
  readonly isLoading: boolean;
  retry(): void;
  cancel(): void;
}

/**
 * Makes the call whenever its arguments change, and gives up the one before. Without arguments it makes none.
 * @param isFollowing Whether `t` is the present. A call is then left to end when that moves, or on a busy database none would.
 */
export function useCall<N extends Name>(
  name: N,
  args: Arguments<N> | undefined,
  isFollowing = false,
): Loaded<Result<N>, Arguments<N>> {
  const [attempt, setAttempt] = useState(0);
  const [settled, settle] = useState<Partial<Loaded<Result<N>, Arguments<N>>> & { key?: string; subject?: string }>({});
  const key = args && `${attempt} ${encode(args)}`;
  const subject = args && isFollowing ? `${attempt} ${encode({ ...args, t: 'now' })}` : key;
  const isStale = key !== undefined && settled.key !== key;
  useEffect(() => {
    if (!args || !isStale) return undefined;
    const wanted = new AbortController();
    call(name, args, wanted.signal).then(
      (data) => wanted.signal.aborted || settle({ key, subject, asked: args, data }),
      (error: unknown) => wanted.signal.aborted || settle({ key, subject, error: toVarveError(error) }),
    );
    return () => wanted.abort();
  }, [subject, isStale, settled]);
  const isLoading = isStale && settled.subject !== subject;
  return {
    data: args && settled.data,
    asked: settled.asked,
    error: args && !isLoading ? settled.error : undefined,
    isLoading,
    retry: () => setAttempt(attempt + 1),
    cancel: () => settle({ key, subject }),
  };
}
