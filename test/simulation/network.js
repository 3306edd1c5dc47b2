// HTTP between processes, and a load balancer. Nodes get Node's own request and response objects, with no socket.
import { IncomingMessage, ServerResponse } from 'node:http';

export const NETWORK_FAULTS = ['dropped', 'reset', 'delayed', 'duplicated', 'reply swallowed', 'reply cut', '502'];
/** These addresses are only names here. Nothing listens on them, and nothing connects. */
export const BALANCER = 'http://127.0.0.1:80';
export const LATEST_DELIVERY_MS = 20_000;

/** Chunks that one side pushes and the other awaits. An error or null ends it. */
class Pipe {
  #items = [];
  #wake;

  push(item) {
    this.#items.push(item);
    this.#wake?.();
  }

  async next() {
    while (this.#items.length === 0) await new Promise((resolve) => (this.#wake = resolve));
    const item = this.#items.shift();
    if (item instanceof Error) throw item;
    return item;
  }

  async *[Symbol.asyncIterator]() {
    for (let chunk = await this.next(); chunk !== null; chunk = await this.next()) yield chunk;
  }
}

/** Gives a request to a node's app. `send` gets the status, each chunk, and null. Returns a function that hangs up. */
function serve({ app, process }, { method, path, headers, body }, send) {
  const request = new IncomingMessage({ remoteAddress: 'simulated', destroy: () => undefined });
  Object.assign(request, { method, url: path, headers: { host: 'localhost', ...headers }, complete: true });
  if (body) request.push(body);
  request.push(null);

  const response = new ServerResponse(request);
  let [hasBegun, isFinished] = [false, false];
  const close = (last) => {
    if (response.destroyed) return;
    response.destroyed = true;
    stopListening();
    if (last !== undefined) send(last);
    response.emit('close');
  };
  const stopListening = process.onCrash(() => send(new Error('connection reset')));
  const write = (text) => {
    if (response.destroyed) return;
    if (!hasBegun) send(response.statusCode);
    hasBegun = true;
    if (text) send(Buffer.from(text));
  };
  const end = (text) => {
    write(text);
    isFinished = !response.destroyed;
    close(null);
  };
  Object.defineProperty(response, 'writableFinished', { get: () => isFinished });
  app(request, Object.assign(response, { write, end, destroy: () => close(new Error('connection reset')) }));
  return () => process.resume(() => close());
}

export class Network {
  #listeners = new Map();

  constructor(world, weather) {
    Object.assign(this, { world, weather, random: world.random.fork() });
  }

  /** What a node needs of its machine. */
  machineFor(process) {
    return {
      host: process.host,
      transport: this.transportFor(process),
      observe: () => undefined,
      listen: async (app, host, port) => {
        const url = `http://${host}:${port}`;
        this.#listeners.set(url, { app, process });
        return { url, server: { close: () => ({ closeAllConnections: () => undefined }) } };
      },
    };
  }

  transportFor(process) {
    return {
      close: async () => undefined,
      send: async (request, cancellation) => {
        const pipe = new Pipe();
        const hangUp = this.#open(process, request, (item) => process.resume(() => pipe.push(item)));
        const stopListening = process.onCrash(hangUp);
        cancellation.onCancel(() => {
          pipe.push(new Error('aborted'));
          stopListening();
          hangUp();
        });
        return { status: await pipe.next(), body: pipe };
      },
    };
  }

  /** Returns a function that hangs up. */
  #open(process, request, receive) {
    const { world, random } = this;
    const fault = this.weather.draw(NETWORK_FAULTS);
    const what = `${process.name} ${request.method} ${request.origin}${request.path}`;
    if (fault) world.count(`network: ${fault}`, what);
    const [latencyMs, lateMs] = [random.magnitude(0.2, 3), random.magnitude(100, LATEST_DELIVERY_MS)];
    let [sent, hangUp] = [0, undefined];
    const cutAt = fault === 'reply cut' ? random.below(3) : undefined;
    const send = (item) => {
      if (fault === 'reply swallowed' || sent > cutAt) return;
      const delivered = sent++ === cutAt ? new Error('connection reset') : item;
      world.after(latencyMs, () => {
        world.trace(`${what} <- ${delivered}`.trim());
        receive(delivered);
      });
    };
    const deliver = (delayMs, reply) =>
      world.after(delayMs, () => {
        const listener = this.#route(request.origin);
        world.trace(
          `${what} reaches ${listener?.process.name} ${request.body?.length < 2000 ? Buffer.from(request.body) : ''}`,
        );
        if (!listener?.process.isAlive) return reply(new Error('connection refused'));
        listener.process.resume(() => {
          const stop = serve(listener, request, reply);
          if (reply === send) hangUp = stop;
        });
      });

    const ignore = () => undefined;
    if (fault === 'reset') send(new Error('connection reset'));
    else if (fault === '502') for (const item of [502, null]) send(item);
    else if (fault !== 'dropped') deliver(fault === 'delayed' ? lateMs : latencyMs, send);
    if (fault === 'duplicated' || fault === '502') deliver(fault === '502' ? latencyMs : lateMs, ignore);
    // Where the reply is being lost, the node does not hear that its caller has gone either.
    return () => fault === 'reply swallowed' || world.after(latencyMs, () => hangUp?.());
  }

  /** The balancer is slow to notice a dead node. */
  #route(origin) {
    if (origin !== BALANCER) return this.#listeners.get(origin);
    const all = [...this.#listeners.values()].filter(({ process }) => !process.table);
    return this.random.pick(this.random.chance(0.7) ? all.filter(({ process }) => process.isAlive) : all);
  }
}
