import type { Storage } from './ports.js';

type Ports = Pick<Storage, 'records' | 'blobs'>;

/** The same ports, where each write waits for a check, and fails with it. */
export function guardWrites({ records, blobs }: Ports, check: () => Promise<unknown>): Ports {
  const checked = <T>(write: () => Promise<T>): Promise<T> => check().then(write);
  return {
    records: {
      get: (key) => records.get(key),
      list: (partition) => records.list(partition),
      create: (key, value) => checked(() => records.create(key, value)),
      replace: (key, expected, value) => checked(() => records.replace(key, expected, value)),
      remove: (key, expected) => checked(() => records.remove(key, expected)),
    },
    blobs: {
      get: (name) => blobs.get(name),
      list: (prefix) => blobs.list(prefix),
      put: (name, bytes) => checked(() => blobs.put(name, bytes)),
      remove: (names) => checked(() => blobs.remove(names)),
    },
  };
}
