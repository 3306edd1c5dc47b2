import { type Client, type ClientOptions, isClusterUrl } from '@varve/model';
import { defaultUrl, nodeHost, withSettings } from '@varve/platform/node';
import { openStorage } from '@varve/storage/open';
import { NEVER_REOPENED } from './tuning.js';

/**
 * Opens the databases at a URL: `mem:`, `file:<directory>`, `aws://<table>/<bucket>[/<prefix>]`, or a cluster's
 * `http(s)://<host>[:port]`. Without one it uses `VARVE_URL`, or else `file:.varve`.
 *
 * @example
 * const client = await createClient('file:.varve');
 * await client.createDatabase('films');
 * const conn = await client.connect('films');
 */
export async function createClient(url: string = defaultUrl(), options: ClientOptions = {}): Promise<Client> {
  if (isClusterUrl(url)) return (await import('@varve/client')).createClient(url, options);
  const settings = withSettings(options);
  const [storage, { EmbeddedClient }, { indexingInNode }] = await Promise.all([
    openStorage(url, settings),
    import('@varve/transactor'),
    import('@varve/index-thread'),
  ]);
  try {
    return new EmbeddedClient(storage, nodeHost, settings, {
      ...indexingInNode(),
      ...(url === 'mem:' && NEVER_REOPENED),
    });
  } catch (error) {
    await storage.close();
    throw error;
  }
}
