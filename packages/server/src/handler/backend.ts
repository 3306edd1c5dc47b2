// How a handler reaches the databases of the client that it is given.
import { RemoteClient } from '@varve/client/parts';
import { type Caller, type Client, Deadline, invalidArgument, MEBIBYTE } from '@varve/model';
import { EmbeddedClient } from '@varve/transactor';
import { ADMIN, laneOf } from '@varve/wire';
import type { Perform } from '../calls/dispatcher.js';
import { timeoutOf } from '../calls/parse-call.js';
import { Performer } from '../calls/performer.js';

export interface Backend extends Caller {
  readonly limits: { readonly timeout: number; readonly maxRequestBytes: number; readonly maxQueryBytes: number };
  /** For a call that is allowed. It still checks that each id belongs to the name that was allowed. */
  readonly perform: Perform;
}

const SWEEP_EVERY_MS = 30_000;

function embedded(client: EmbeddedClient): Backend {
  const { databases, adopt } = EmbeddedClient.lend(client);
  const { host, limits, closing } = databases.services.environment;
  const performer = new Performer(databases);
  let sweptAt = host.now();
  const perform: Perform = (call, allowance) => {
    // It goes by calls and not by a timer, which would keep the process from ending.
    if (host.now() > sweptAt + SWEEP_EVERY_MS) {
      sweptAt = host.now();
      performer.sequences.forgetUnread();
    }
    const result = performer.perform(call, [{ generation: 0, permission: ADMIN }], allowance);
    return laneOf(call.op) === 'write' ? adopt(result) : result;
  };
  return { host, limits, closing, perform };
}

function remote(client: RemoteClient): Backend {
  const session = RemoteClient.sessionOf(client);
  const { host, limits, closing } = session;
  const perform: Perform = async (call, { signal }) => {
    // A read with a signal would travel alone, and it ends by itself soon enough.
    const options = {
      timeout: timeoutOf(call, limits.timeout),
      signal: laneOf(call.op) === 'wait' ? signal : undefined,
    };
    return session.call(call.op, call.args, new Deadline(session, options), true);
  };
  // Queries take the cluster's memory, and none of this process's.
  return { host, limits: { ...limits, maxQueryBytes: MEBIBYTE }, closing, perform };
}

export function backendOf(client: Client): Backend {
  if (client instanceof EmbeddedClient) return embedded(client);
  if (client instanceof RemoteClient) return remote(client);
  const hint = client instanceof Promise ? ' Is an await missing?' : '';
  throw invalidArgument(`createHandler takes a client from createClient.${hint}`);
}
