// What `varve` is to a bundler for browsers. It has the same names as in Node.
import { type Client, type ClientOptions, checkOptions, invalidUrl, isServerUrl } from '@varve/model';

export * from '@varve/model/public';
export * from '@varve/schema/public';

/** Opens the databases at `mem:`, at `idb:<name>`, or behind an app's handler at a URL or a path. */
export async function createClient(url?: string, options: ClientOptions = {}): Promise<Client> {
  if (isServerUrl(url)) return (await import('@varve/client/browser')).createClient(url, options);
  checkOptions(options);
  if (url === 'mem:' || (typeof url === 'string' && /^idb:./.test(url)))
    return (await import('./embedded.js')).openEmbedded(url, options);
  throw invalidUrl(url, "In a browser, use mem:, idb:<name>, or your server's URL or /path.");
}
