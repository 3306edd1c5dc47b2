// Nodes in the test's own process, over real HTTP, on any storage.
import { nodeHost } from '@varve/platform/node';
import { expect, onTestFinished } from 'vitest';
import { httpTransport } from '../../packages/client/src/http-transport.js';
import { RemoteClient } from '../../packages/client/src/remote-client.js';
import { Session } from '../../packages/client/src/session.js';
import { signWithAll } from '../../packages/client/src/signature.js';
import { thisMachine } from '../../packages/server/src/machine.js';
import { startNode } from '../../packages/server/src/node.js';
import { settle } from '../../packages/server/src/settings.js';
import { intercepted } from './faults.js';
import { AWS_CALLS, deniedTo } from './iam.js';

const LOCATION = { bucket: 'acme', prefix: 'prod/', region: 'us-east-1' };

/** A node that checks signatures, and must keep to its role's policy. `lines` is what it has logged. */
export async function nodeOn(storage, { tuning = {}, clock = nodeHost, ...options } = {}) {
  const lines = [];
  const settings = settle({ port: 0, logLevel: 'debug', log: { write: (line) => lines.push(line) }, ...options });
  const shared = { ...intercepted(storage), location: LOCATION };
  const server = await startNode(shared, thisMachine(clock), settings, tuning);
  onTestFinished(async () => {
    await server.close();
    expect(
      deniedTo(
        settings.role,
        shared.calls.flatMap(({ name, args }) => AWS_CALLS[name](...args)),
      ),
    ).toEqual([]);
  });
  const metric = async (series) => {
    const text = await (await fetch(`${server.url}/metrics`)).text();
    const found = text.split('\n').filter((line) => line.startsWith(`varve_${series}`));
    return found.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  };
  return { ...server, lines, metric };
}

/** Stands for S3 as one set of credentials sees it. `reads` lists the objects that were asked for. */
export function keyStoreOn(storage, isAllowed = (_object) => true) {
  const reads = [];
  return {
    reads,
    async read(_location, object) {
      reads.push(object);
      if (!isAllowed(object)) return { failure: 'denied' };
      const bytes = await storage.blobs.get(object);
      return bytes ? { text: new TextDecoder().decode(bytes) } : { failure: 'missing' };
    },
    close: async () => undefined,
  };
}

/** The SDK. Given several URLs, it sends each request to the next, as a load balancer would. */
export function sdkAt(urls, keyStore, { host = nodeHost, wrap = (send) => send, ...options } = {}) {
  const [origins, real] = [[urls].flat(), httpTransport(options.proxyPort)];
  let turn = 0;
  const send = (request, cancellation) =>
    real.send({ ...request, origin: origins[turn++ % origins.length] }, cancellation);
  const transport = { send: wrap(send), close: real.close };
  const client = new RemoteClient(
    new Session(origins[0], { host, transport }, { keyStore, sign: signWithAll }, options),
  );
  onTestFinished(() => client.close());
  return client;
}

/** A transactor and two query nodes, and a client that takes them in turn. */
export async function clusterOn(storage, { host, ...options } = {}) {
  const nodes = [];
  for (const role of ['transactor', 'query', 'query'])
    nodes.push(await nodeOn(storage, { ...options, role, clock: host }));
  const urls = nodes.map(({ url }) => url);
  return { nodes, urls, client: sdkAt(urls, keyStoreOn(storage), { timeout: options.timeout, host }) };
}
