// Both ports on one IndexedDB database. A browser runs the writing transactions on a store one at a time, whichever tabs
// they come from, and that is all that a conditional write needs.
import { messageOf, VarveError } from '@varve/model';
import { type Blobs, type RecordKey, type Records, type Storage, sameBytes } from '../ports.js';

const VERSION = 1;
const [RECORDS, BLOBS, SIZES] = ['records', 'blobs', 'sizes'];
const PAGE = 1000;

function failure(name: string, error: unknown): VarveError {
  const kind = error instanceof Error ? error.name : '';
  if (kind === 'VersionError')
    return new VarveError(
      'unsupported',
      'varve/newer-format',
      `idb:${name} was written by a newer Varve; upgrade to read it.`,
    );
  const hints: Record<string, string> = {
    QuotaExceededError: ' The browser has no more room for this site.',
    InvalidStateError: " The browser has closed it, as it does when a site's data is cleared. Load the page again.",
  };
  const message = `The storage idb:${name} failed: ${messageOf(error).replace(/\.?$/, '.')}${hints[kind] ?? ''}`;
  return new VarveError(
    kind === 'SecurityError' ? 'forbidden' : 'fault',
    'varve/storage-failed',
    message,
    { name },
    { cause: error },
  );
}

function open(databaseName: string): Promise<IDBDatabase> {
  return new Promise((resolve, reject) => {
    const request = indexedDB.open(databaseName, VERSION);
    request.onupgradeneeded = () => {
      for (const store of [RECORDS, BLOBS, SIZES]) request.result.createObjectStore(store);
    };
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

/** A view would be stored with all of the buffer that it is part of. */
const own = (bytes: Uint8Array): Uint8Array =>
  bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);

const keyOf = ({ partition, name }: RecordKey): string => `${partition}\0${name}`;

class IndexedDbStorage implements Storage {
  readonly records: Records = {
    get: (key) => this.read(RECORDS, keyOf(key)),
    create: (key, value) => this.change(key, undefined, value),
    replace: (key, expected, value) => this.change(key, expected, value),
    remove: (key, expected) => this.change(key, expected, undefined),
    list: (partition) => this.listRecords(keyOf({ partition, name: '' })),
  };

  readonly blobs: Blobs = {
    get: (name) => this.read(BLOBS, name),
    put: (name, bytes) =>
      this.transact([BLOBS, SIZES], 'readwrite', (blobs, sizes) => {
        blobs.put(own(bytes), name);
        sizes.put(bytes.length, name);
      }),
    remove: (names) =>
      this.transact([BLOBS, SIZES], 'readwrite', (...stores) => {
        for (const store of stores) for (const name of names) store.delete(name);
      }),
    list: (prefix) => this.listBlobs(prefix),
  };

  private readonly otherTabs: BroadcastChannel;

  constructor(
    private readonly name: string,
    private readonly db: IDBDatabase,
  ) {
    this.otherTabs = new BroadcastChannel(db.name);
    // Or a tab that deletes or upgrades it would wait for this one to be closed.
    db.onversionchange = () => db.close();
  }

  onChange(listener: () => void): () => void {
    this.otherTabs.addEventListener('message', listener);
    return () => this.otherTabs.removeEventListener('message', listener);
  }

  async initialize(): Promise<string[]> {
    return [];
  }

  async close(): Promise<void> {
    this.otherTabs.close();
    this.db.close();
  }

  /** Resolves once it is committed, and if it writes, flushed to disk. */
  private transact(
    stores: string[],
    mode: IDBTransactionMode,
    begin: (...stores: IDBObjectStore[]) => void,
  ): Promise<void> {
    return new Promise<void>((resolve, reject) => {
      const transaction = this.db.transaction(stores, mode, { durability: 'strict' });
      transaction.oncomplete = () => resolve();
      transaction.onabort = () => reject(transaction.error ?? new Error('A transaction was aborted'));
      begin(...stores.map((store) => transaction.objectStore(store)));
    }).catch((error: unknown) => Promise.reject(failure(this.name, error)));
  }

  private async read(store: string, key: string): Promise<Uint8Array | undefined> {
    let request!: IDBRequest<Uint8Array | undefined>;
    await this.transact([store], 'readonly', (values) => {
      request = values.get(key);
    });
    return request.result;
  }

  /** Undefined stands for no record. */
  private async change(
    key: RecordKey,
    expected: Uint8Array | undefined,
    value: Uint8Array | undefined,
  ): Promise<boolean> {
    let isChanged = false;
    await this.transact([RECORDS], 'readwrite', (records) => {
      const request: IDBRequest<Uint8Array | undefined> = records.get(keyOf(key));
      request.onsuccess = () => {
        isChanged = expected ? sameBytes(request.result, expected) : request.result === undefined;
        if (isChanged && value) records.put(own(value), keyOf(key));
        else if (isChanged) records.delete(keyOf(key));
      };
    });
    if (isChanged) this.otherTabs.postMessage(null);
    return isChanged;
  }

  /** A page at a time, since a transaction ends as soon as its caller waits for anything else. */
  private async *entries<T>(store: string, prefix: string): AsyncGenerator<[string, T]> {
    for (let last: string | undefined; ; ) {
      const range = IDBKeyRange.bound(last ?? prefix, `${prefix}\uffff`, last !== undefined);
      let keys!: IDBRequest<IDBValidKey[]>;
      let values!: IDBRequest<T[]>;
      await this.transact([store], 'readonly', (each) => {
        [keys, values] = [each.getAllKeys(range, PAGE), each.getAll(range, PAGE)];
      });
      for (const [i, key] of keys.result.entries()) yield [key as string, values.result[i]];
      if (keys.result.length < PAGE) return;
      last = keys.result[PAGE - 1] as string;
    }
  }

  private async *listRecords(prefix: string): ReturnType<Records['list']> {
    for await (const [key, value] of this.entries<Uint8Array>(RECORDS, prefix))
      yield { name: key.slice(prefix.length), value };
  }

  private async *listBlobs(prefix: string): ReturnType<Blobs['list']> {
    for await (const [name, size] of this.entries<number>(SIZES, prefix)) yield { name, size };
  }
}

export async function indexedDbStorage(name: string): Promise<Storage> {
  try {
    return new IndexedDbStorage(name, await open(`varve:${name}`));
  } catch (error) {
    throw failure(name, error);
  }
}
