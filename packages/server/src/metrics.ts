// What /metrics shows. It is open to anyone, so no label holds a database's name.
import type { Storage } from '@varve/storage';
import type { Databases } from '@varve/transactor';
import { Counter, Gauge, Histogram, Registry } from 'prom-client';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60];

export class Metrics {
  readonly registry = new Registry();
  readonly calls = this.counter(
    'calls',
    'Calls answered, by operation and by ok or the category of their error',
    'op',
    'outcome',
  );
  readonly callSeconds = this.histogram('call', 'Time to answer a call', 'op');
  readonly callsUnderWay = new Gauge({
    ...this.named('calls_under_way', 'Calls that are not yet answered'),
    labelNames: ['lane'],
  });
  readonly refusals = this.counter('refused_requests', 'Requests refused whole', 'code');
  readonly forwards = this.counter('forwards', 'Writes sent on to a transactor, by whether it was reached', 'outcome');
  readonly backgroundFailures = this.counter('background_failures', 'Index jobs and other chores that failed', 'task');
  private reported: Record<string, number> = {};
  private readonly storageCalls = this.counter('storage_calls', 'Calls to DynamoDB and S3', 'call', 'outcome');
  private readonly storageSeconds = this.histogram('storage_call', 'Time that storage took', 'call');

  /** The same storage, with each call counted and timed. */
  meter(storage: Storage): Storage {
    const { records, blobs } = storage;
    return {
      cache: storage.cache,
      table: storage.table,
      viewBlob: storage.viewBlob,
      location: storage.location,
      lastReplyTime: storage.lastReplyTime?.bind(storage),
      checkAttached: storage.checkAttached?.bind(storage),
      initialize: () => storage.initialize(),
      close: () => storage.close(),
      records: {
        get: (key) => this.timed('records.get', records.get(key)),
        create: (key, value) => this.timed('records.create', records.create(key, value)),
        replace: (key, expected, value) => this.timed('records.replace', records.replace(key, expected, value)),
        remove: (key, expected) => this.timed('records.remove', records.remove(key, expected)),
        list: (partition) => this.timedList('records.list', records.list(partition)),
      },
      blobs: {
        get: (name) => this.timed('blobs.get', blobs.get(name)),
        put: (name, bytes) => this.timed('blobs.put', blobs.put(name, bytes)),
        remove: (names) => this.timed('blobs.remove', blobs.remove(names)),
        list: (prefix) => this.timedList('blobs.list', blobs.list(prefix)),
      },
    };
  }

  /** Adds what is read from the databases at each scrape. */
  watch(databases: Databases): void {
    const { counters } = databases.services;
    const total = (name: string, help: string, read: () => number | Record<string, number>): void => {
      const byCache = typeof read() === 'object';
      new Counter({
        ...this.named(`${name}_total`, help),
        labelNames: byCache ? ['cache'] : [],
        collect() {
          this.reset();
          const value = read();
          if (typeof value === 'number') this.inc(value);
          else for (const [cache, count] of Object.entries(value)) this.inc({ cache }, count);
        },
      });
    };
    const gauge = (name: string, help: string, read: () => number): void => {
      new Gauge({
        ...this.named(name, help),
        collect() {
          this.set(read());
        },
      });
    };
    const most = (measure: (follower: Databases['loaded'][number]['follower']) => number): number =>
      databases.loaded.reduce((max, { follower }) => Math.max(max, measure(follower)), 0);

    total('commits', 'Transactions committed by this node', () => counters.transactions);
    total('log_entries', 'Log entries written by this node', () => counters.entries);
    total('commit_conflicts', 'Puts that lost their place in a log to another writer', () => counters.conflicts);
    total('index_jobs', 'Index jobs finished', () => counters.indexJobs);
    total('cache_hits', 'Segments found in a cache', () => ({ memory: counters.memoryHits, disk: counters.diskHits }));
    total('cache_misses', 'Segments not found there', () => ({
      memory: counters.memoryMisses,
      disk: counters.diskMisses,
    }));
    gauge('databases_loaded', 'Databases in memory', () => databases.loaded.length);
    gauge('index_lag_transactions', 'The most transactions that a loaded database has outside segments', () =>
      most(({ tail, root }) => tail.t - (root?.t ?? -1)),
    );
    gauge('index_lag_bytes', 'The most memory that those take', () => most(({ db }) => db.store.recent.bytes));
  }

  /** For monitoring that reads logs: what has been counted since this was last called, and the index lag now. */
  async status(): Promise<Record<string, number>> {
    const read = async (name: string, label?: string): Promise<number> => {
      const { values = [] } = (await this.registry.getSingleMetric(`varve_${name}`)?.get()) ?? {};
      const wanted = values.filter(({ labels }) => label === undefined || Object.values(labels).includes(label));
      return wanted.reduce((sum, { value }) => sum + value, 0);
    };
    const before = this.reported;
    this.reported = {
      calls: await read('calls_total'),
      busy: (await read('calls_total', 'busy')) + (await read('refused_requests_total', 'varve/busy')),
      faults: (await read('calls_total', 'fault')) + (await read('background_failures_total')),
      commits: await read('commits_total'),
      conflicts: await read('commit_conflicts_total'),
      cacheHits: await read('cache_hits_total', 'memory'),
      cacheMisses: await read('cache_misses_total', 'memory'),
    };
    const changes = Object.entries(this.reported).map(([name, total]) => [name, total - (before[name] ?? 0)]);
    return { ...Object.fromEntries(changes), indexLagBytes: await read('index_lag_bytes') };
  }

  private async timed<T>(call: string, result: Promise<T>): Promise<T> {
    const stop = this.storageSeconds.startTimer({ call });
    let outcome = 'failed';
    try {
      const value = await result;
      outcome = 'ok';
      return value;
    } finally {
      stop();
      this.storageCalls.inc({ call, outcome });
    }
  }

  /** Times the first page. */
  private async *timedList<T>(call: string, items: AsyncIterable<T>): AsyncGenerator<T> {
    const iterator = items[Symbol.asyncIterator]();
    const first = await this.timed(call, iterator.next());
    if (first.done) return;
    yield first.value;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }

  private named(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `varve_${name}`, help, registers: [this.registry] };
  }

  private counter(name: string, help: string, ...labelNames: string[]): Counter {
    return new Counter({ ...this.named(`${name}_total`, help), labelNames });
  }

  private histogram(name: string, help: string, ...labelNames: string[]): Histogram {
    return new Histogram({ ...this.named(`${name}_seconds`, help), labelNames, buckets: SECONDS });
  }
}
