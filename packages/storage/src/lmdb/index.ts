import { existsSync, mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { type Database, open, type RootDatabase } from 'lmdb';
import { localFailure } from '../local-failure.js';
import { type Blobs, type RecordKey, type Records, type Storage, sameBytes } from '../ports.js';
import { DATA_FILE, DataFile } from './data-file.js';
import { OpenFiles } from './open-files.js';

type Table = Database<Uint8Array, Buffer>;

/** A listing reads this many at a time, so that no read transaction stays open while its caller waits. */
const PAGE = 64;
const BINARY = { encoding: 'binary', keyEncoding: 'binary' } as const;
/**
 * Address space, not memory or disk. The library keeps each map that the file outgrows, and a page then counts as
 * resident once for each. Some other systems would make the file this large at once.
 */
const FIRST_MAP = process.platform === 'linux' && process.arch.endsWith('64') ? { mapSize: 2 ** 32 } : {};

const keyOf = ({ partition, name }: RecordKey): Buffer => Buffer.from(`${partition}\0${name}`);

function checkDataFile(path: string): void {
  const file = new DataFile(path);
  try {
    file.check();
  } finally {
    file.close();
  }
}

class LmdbStorage implements Storage {
  readonly records: Records;
  readonly blobs: Blobs;
  private readonly blobTable: Table;
  private readonly files: OpenFiles;
  private isCheckedThisTurn = false;
  private readonly underWay = new Set<Promise<unknown>>();
  private closed: Promise<void> | undefined;

  constructor(
    private readonly root: RootDatabase,
    private readonly directory: string,
    private isNew: boolean,
  ) {
    this.files = new OpenFiles(directory);
    this.records = this.recordsIn(root.openDB('records', BINARY));
    this.blobTable = root.openDB('blobs', BINARY);
    this.blobs = this.blobsIn(this.blobTable);
  }

  readonly viewBlob = (name: string): Uint8Array | undefined => {
    if (this.closed) throw localFailure(this.directory, 'it has been closed');
    try {
      this.checkOncePerTurn();
      const bytes = this.blobTable.getBinaryFast(Buffer.from(name, 'latin1'));
      // A short value is at the start of a longer buffer, whose `length` the library sets.
      return bytes && new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
    } catch (error) {
      throw localFailure(this.directory, error);
    }
  };

  async initialize(): Promise<string[]> {
    const made = this.isNew ? [`the directory ${this.directory}`] : [];
    this.isNew = false;
    return made;
  }

  /** A call that its caller has given up on may still be under way, and the library would crash the process on it. */
  close(): Promise<void> {
    this.closed ??= Promise.allSettled(this.underWay)
      .then(() => this.run(() => this.root.close()))
      .finally(() => this.files.close());
    return this.closed;
  }

  checkAttached(): Promise<void> {
    return this.guard(() => this.files.checkForWriting());
  }

  private recordsIn(table: Table): Records {
    const change = (key: RecordKey, expected: Uint8Array, apply: (key: Buffer) => unknown): Promise<boolean> =>
      this.write(() =>
        table.transaction(() => {
          const isExpected = sameBytes(table.getBinary(keyOf(key)), expected);
          if (isExpected) apply(keyOf(key));
          return isExpected;
        }),
      );
    const scan = this.scan.bind(this, table);
    return {
      get: (key) => this.read(table, keyOf(key)),
      create: (key, value) => this.write(() => table.ifNoExists(keyOf(key), () => table.put(keyOf(key), value))),
      replace: (key, expected, value) => change(key, expected, (bytes) => table.put(bytes, value)),
      remove: (key, expected) => change(key, expected, (bytes) => table.remove(bytes)),
      async *list(partition) {
        for await (const [path, value] of scan(`${partition}\0`))
          yield { name: path.slice(partition.length + 1), value };
      },
    };
  }

  private blobsIn(table: Table): Blobs {
    const scan = this.scan.bind(this, table);
    return {
      get: (name) => this.read(table, Buffer.from(name)),
      put: (name, bytes) => this.write(async () => void (await table.put(Buffer.from(name), bytes))),
      remove: (names) =>
        this.write(async () => void (await Promise.all(names.map((name) => table.remove(Buffer.from(name)))))),
      async *list(prefix) {
        for await (const [name, { length }] of scan(prefix)) yield { name, size: length };
      },
    };
  }

  private read(table: Table, key: Buffer): Promise<Uint8Array | undefined> {
    return this.guard(() => this.latest(table).getBinary(key));
  }

  /** The check takes longer than a page's read, and a query reads many without a wait. */
  private checkOncePerTurn(): void {
    if (this.isCheckedThisTurn) return;
    this.files.checkForReading();
    this.isCheckedThisTurn = true;
    void Promise.resolve().then(() => {
      this.isCheckedThisTurn = false;
    });
  }

  private latest(table: Table): Table {
    this.files.checkForReading();
    // The library would otherwise answer from a snapshot that predates another process's commit.
    table.resetReadTxn();
    return table;
  }

  /** The second check is the one that makes an acknowledgement true. */
  private write<T>(commit: () => Promise<T>): Promise<T> {
    return this.guard(async () => {
      this.files.checkForWriting();
      const result = await commit();
      this.files.checkForWriting();
      return result;
    });
  }

  private async *scan(table: Table, prefix: string): AsyncGenerator<[string, Uint8Array]> {
    const end = Buffer.concat([Buffer.from(prefix), Buffer.of(0xff)]);
    for (let start = Buffer.from(prefix || '\0'); ; ) {
      const page = await this.guard(() => [
        ...this.latest(table)
          .getRange({ start, end, limit: PAGE })
          .map(({ key, value }): [string, Uint8Array] => [key.toString(), new Uint8Array(value)]),
      ]);
      yield* page;
      if (page.length < PAGE) return;
      start = Buffer.from(`${page[PAGE - 1][0]}\0`);
    }
  }

  private guard<T>(operation: () => T | Promise<T>): Promise<T> {
    if (this.closed) return Promise.reject(localFailure(this.directory, 'it has been closed'));
    const result = this.run(operation).finally(() => this.underWay.delete(result));
    this.underWay.add(result);
    return result;
  }

  private async run<T>(operation: () => T | Promise<T>): Promise<T> {
    try {
      return await operation();
    } catch (error) {
      // A failed commit gives its cause as a second promise, which would go unhandled.
      const cause = await Promise.resolve((error as { commitError?: Promise<never> }).commitError).catch(
        (inner: unknown) => inner,
      );
      throw localFailure(this.directory, cause ?? error);
    }
  }
}

export function lmdbStorage(path: string): Storage {
  const directory = resolve(path);
  try {
    const isNew = !existsSync(join(directory, DATA_FILE));
    mkdirSync(directory, { recursive: true });
    if (!isNew) checkDataFile(join(directory, DATA_FILE));
    // With overlappingSync, a commit can be read before it is flushed, and a power cut could then take it back.
    // With eventTurnBatching, a commit that fails also rejects a promise that nobody can catch, which ends the process.
    const root = open({
      path: directory,
      noSubdir: false,
      overlappingSync: false,
      eventTurnBatching: false,
      ...FIRST_MAP,
      ...BINARY,
    });
    return new LmdbStorage(root, directory, isNew);
  } catch (error) {
    throw localFailure(directory, error);
  }
}
