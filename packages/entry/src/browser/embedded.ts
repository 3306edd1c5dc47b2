import { type Client, type ClientOptions, MEBIBYTE } from '@varve/model';
import { browserHost } from '@varve/platform/browser';
import { memoryStorage } from '@varve/storage';
import { indexedDbStorage } from '@varve/storage/indexeddb';
import { EmbeddedClient } from '@varve/transactor';
import { NEVER_REOPENED } from '../tuning.js';

const TUNING = {
  // Each load of the page reads the entries that are not indexed.
  recentEntries: 200,
  // A tab seldom stays open for the usual hour, and nothing else can collect here.
  firstCollectionMs: 60_000,
};

export async function openEmbedded(url: string, options: ClientOptions): Promise<Client> {
  const { memoryCacheBytes = 64 * MEBIBYTE, maxQueryBytes = 128 * MEBIBYTE } = options;
  const storage = url === 'mem:' ? memoryStorage() : await indexedDbStorage(url.slice('idb:'.length));
  try {
    const tuning = url === 'mem:' ? { ...TUNING, ...NEVER_REOPENED } : TUNING;
    return new EmbeddedClient(storage, browserHost, { ...options, memoryCacheBytes, maxQueryBytes }, tuning);
  } catch (error) {
    await storage.close();
    throw error;
  }
}
