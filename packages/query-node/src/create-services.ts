import { createEnvironment } from '@varve/engine';
import { type ClientOptions, type Host, MEBIBYTE, positiveSetting } from '@varve/model';
import type { Storage } from '@varve/storage';
import { BlobStore } from './blob-store.js';
import { Counters } from './counters.js';
import { isBehindBucket, judgeTable } from './ownership/copies.js';
import { ownerOnly } from './ownership/owner-only.js';
import { Ownership } from './ownership/ownership.js';
import { SegmentCache } from './segments/segment-cache.js';
import type { Services } from './services.js';

export function createServices(
  unguarded: Storage,
  host: Host,
  options: ClientOptions,
  closing: AbortSignal,
  report: Services['report'] = () => undefined,
): Services {
  const environment = createEnvironment(host, options, closing);
  const { table } = unguarded;
  const ownership =
    table &&
    new Ownership(table, unguarded.blobs, host, {
      judge: (identity) => judgeTable(table, identity, services),
      isBehindBucket: () => isBehindBucket(services),
    });
  const storage = ownership ? ownerOnly(unguarded, ownership) : unguarded;
  const counters = new Counters();
  const blobs = new BlobStore(storage.blobs, host, storage.cache && { cache: storage.cache, counters });
  const cacheBytes = positiveSetting('memoryCacheBytes', options.memoryCacheBytes ?? 256 * MEBIBYTE);
  const segments = new SegmentCache({ blobs, host, viewBlob: storage.viewBlob }, counters, cacheBytes);
  const { records } = storage;
  const services: Services = { environment, storage, ownership, records, blobs, segments, counters, report };
  return services;
}
