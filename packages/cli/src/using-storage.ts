import { ExecutionContext } from '@varve/engine';
import { defaultUrl, nodeHost } from '@varve/platform/node';
import { createServices } from '@varve/query-node';
import { openStorage } from '@varve/storage/open';
import { Databases } from '@varve/transactor';
import { type OpenOptions, urlToOpen } from './common-options.js';

/** For commands that go through every database, and so have no time-out unless one is asked for. */
export async function usingStorage(
  { url = defaultUrl(), timeout = Number.POSITIVE_INFINITY, mayCreate }: OpenOptions,
  use: (databases: Databases, execution: ExecutionContext) => Promise<void>,
): Promise<void> {
  const storage = await openStorage(urlToOpen(url, mayCreate));
  try {
    const services = createServices(storage, nodeHost, {}, new AbortController().signal);
    const execution = new ExecutionContext(services.environment, { timeout });
    await execution.race(use(new Databases(services, {}), execution));
  } finally {
    await storage.close();
  }
}
