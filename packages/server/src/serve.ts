import { indexingInNode } from '@varve/index-thread';
import { defaultUrl, nodeHost } from '@varve/platform/node';
import { openStorage } from '@varve/storage/open';
import { INDEX_JOB_BYTES } from './heap.js';
import { thisMachine } from './machine.js';
import { startNode } from './node.js';
import type { ServeOptions, Server } from './serve-options.js';
import { settle } from './settings.js';

/**
 * Starts a node on the storage at a URL, as `varve serve` does.
 *
 * @example
 * const server = await serve('aws://varve/acme-varve', { role: 'query', host: '0.0.0.0', functions });
 * process.once('SIGTERM', () => server.close());
 */
export async function serve(url: string = defaultUrl(), options: ServeOptions = {}): Promise<Server> {
  const settings = settle(options);
  const storage = await openStorage(url, settings);
  try {
    return await startNode(storage, thisMachine(nodeHost), settings, {
      recentBytes: INDEX_JOB_BYTES,
      ...indexingInNode(),
    });
  } catch (error) {
    await storage.close();
    throw error;
  }
}
