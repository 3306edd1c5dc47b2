// Appends to lists, transfers between accounts, and every kind of read of both, against any `Client`.
import { ACCOUNTS, OPENING_BALANCE } from './bank.js';

export const DATABASE = 'work';
/** Lists are left for new ones now and then, so that a long run does not spend its time on long lists. */
const KEYS_IN_USE = 3;
const OPERATIONS_PER_KEY = 60;

const attribute = (ident, type, isKey) => ({
  'db/ident': ident,
  'db/valueType': `:db.type/${type}`,
  'db/cardinality': ':db.cardinality/one',
  ...(isKey && { 'db/unique': ':db.unique/identity' }),
});

/** @param label Tells this database from others that have had its name. */
export function createDatabase(client, label, options) {
  const initialTx = [
    { 'db/ident': ':work/label', 'db/doc': label },
    attribute(':list/key', 'string', true),
    attribute(':list/items', 'string'),
    attribute(':account/id', 'long', true),
    attribute(':account/balance', 'long'),
    attribute(':transfer/record', 'string'),
    attribute(':work/padding', 'bytes'),
  ];
  return client.createDatabase(DATABASE, { initialTx, ...options });
}

const LABEL = '[:find ?label . :where [:work/label :db/doc ?label]]';
const LISTS = '[:find ?key ?items :in $ [?key ...] :where [?e :list/key ?key] [?e :list/items ?items]]';
const BALANCES = '[:find ?id ?balance :where [?e :account/id ?id] [?e :account/balance ?balance]]';

export const labelOf = (source) => source.q(LABEL);

const toLists = (keys, rows) => ({
  ...Object.fromEntries(keys.map((key) => [key, []])),
  ...Object.fromEntries(rows.map(([key, items]) => [key, items.split(' ')])),
});

async function balancesIn(source) {
  const rows = await source.q(BALANCES);
  return ACCOUNTS.map((id) => rows.find((row) => row[0] === id)?.[1] ?? OPENING_BALANCE);
}

const WRITES = `[:find ?text ?t :where (or [_ :list/items ?text ?tx true] [_ :transfer/record ?text ?tx true])
  [(datomic.api/tx->t ?tx) ?t]]`;

/** A transfer's record is its id, and so is the end of the list that an append makes. */
const writerOf = (text) => /(?:^|:)(o\d+)$/.exec(text)?.[1];

/** Every list that the history has touched, the balances, and which write got each t. */
export async function readEverything(db, { operations }) {
  const keys = [...new Set(operations.flatMap((operation) => operation.keys ?? []))];
  const written = new Set((await db.history().q(WRITES)).map(([text, t]) => `${writerOf(text)} ${t}`));
  return {
    db: await labelOf(db),
    t: db.t,
    lists: toLists(keys, await db.q(LISTS, keys)),
    balances: await balancesIn(db),
    writes: [...written].map((pair) => pair.split(' ')).map(([id, t]) => ({ id, t: Number(t) })),
  };
}

const MIX = ['append', 'append', 'append', 'transfer', 'transfer', 'read', 'query', 'reread', 'burst'];

/** One client. It connects again when its database has been deleted. */
export class Worker {
  #session;

  constructor(client, history, random, { largeShare = 0 } = {}) {
    Object.assign(this, { client, history, random, largeShare });
  }

  /** Resolves to whether it got an answer. */
  async step(kind = this.random.pick(MIX), ...args) {
    try {
      if (!this.#session || this.#session.isDeleted) {
        const conn = await this.client.connect(DATABASE);
        this.#session = new Session(conn, await labelOf(conn), this);
      }
      return (await this.#session[kind](...args)) !== false;
    } catch (error) {
      this.history.tolerate(error, this.#session?.isDeleted ? undefined : this.#session?.label);
      if (error.code === 'db.error/db-not-found') this.#session = undefined;
      return false;
    }
  }
}

class Session {
  isDeleted = false;
  /** A value that it read some time ago. */
  #kept;

  constructor(conn, label, { history, random, largeShare }) {
    Object.assign(this, { conn, label, history, random, largeShare });
  }

  /** Takes transactions from a subscription until the signal is aborted. */
  async follow(signal) {
    const { history } = this;
    let expected = Math.max(1, (await this.conn.db()).t - this.random.below(10));
    for await (const { t, data } of this.conn.subscribe({ start: expected, signal })) {
      if (t !== expected++)
        history.anomalies.push({ kind: 'order', detail: `A subscription gave t ${t} in place of ${expected - 1}` });
      history.succeed(history.invoke('read', this.label, { isOfPast: true, isEvent: true }), { t, ...seenIn(data) });
    }
  }

  /** No state can refuse it, and it reads nothing first. */
  appendToNewList() {
    return this.append([`n${this.history.operations.length}`]);
  }

  append(keys = [...new Set([this.#someKey(), this.#someKey()])]) {
    const operation = this.history.invoke('append', this.label, { keys });
    const data = keys.map((key) => ['list/append', key, `${key}:${operation.id}`, this.#lengthOf(key)]);
    // Too large for a record, so that it goes to a blob first.
    if (this.random.chance(this.largeShare)) data.push({ 'work/padding': this.random.bytes(360_000) });
    return this.#transact(operation, data);
  }

  async transfer() {
    const { random } = this;
    const from = random.pick(ACCOUNTS);
    const [to, amount] = [random.pick(ACCOUNTS.filter((id) => id !== from)), 1 + random.below(OPENING_BALANCE)];
    const accounts = random.chance(0.3) ? await this.conn.q(BALANCES) : [];
    const [source, target] = [from, to].map((id) => accounts.find((row) => row[0] === id)?.[1]);
    const swap = (id, old, change) => [':db/cas', ['account/id', id], ':account/balance', old, old + change];
    const move =
      source >= amount && Number.isInteger(target)
        ? [swap(from, source, -amount), swap(to, target, amount)]
        : [['bank/move', from, to, amount, OPENING_BALANCE]];
    const operation = this.history.invoke('transfer', this.label, { from, to, amount, expected: [source, target] });
    return this.#transact(operation, [...move, { 'transfer/record': operation.id }]);
  }

  /** Several at once, which share an entry. */
  async burst() {
    await Promise.all([this.append(), this.transfer(), this.append()]);
  }

  async read() {
    const [operation, keys] = [this.history.invoke('read', this.label), this.#keys()];
    const db = await this.conn.db();
    const returned = this.history.now();
    this.#kept = this.random.chance(0.3) ? db : this.#kept;
    this.history.succeed(operation, { ...(await this.#look(db, keys)), returned });
  }

  /** In one round trip, which gives no t. */
  async query() {
    const [operation, keys] = [this.history.invoke('read', this.label), this.#keys()];
    this.history.succeed(operation, { lists: this.#noted(toLists(keys, await this.conn.q(LISTS, keys))) });
  }

  /** An old value, whose segments may have been collected since, or an earlier t of it. */
  async reread() {
    const [db, operation] = [this.#kept, this.history.invoke('read', this.label, { isOfPast: true })];
    if (!db) return;
    const t = Math.max(1, db.t - this.random.below(5));
    this.history.succeed(operation, { ...(await this.#look(db.asOf(t), this.#keys())), t });
  }

  async #look(db, keys) {
    return { t: db.t, lists: this.#noted(toLists(keys, await db.q(LISTS, keys))), balances: await balancesIn(db) };
  }

  /** After an unknown outcome it usually asks again with the request id, as the error says to. */
  async #transact(operation, data) {
    const { history, random } = this;
    for (let requestId = random.chance(0.2) ? operation.id : undefined; ; ) {
      try {
        const report = await this.conn.transact(data, { requestId });
        const seen = seenIn(report.txData);
        this.#noted(seen.lists);
        return history.succeed(operation, { t: report.dbAfter.t, ...seen });
      } catch (error) {
        history.fail(operation, error);
        this.isDeleted ||= error.code === 'db.error/db-not-found';
        if (error.code !== 'varve/outcome-unknown' || random.chance(0.3))
          return operation.status === 'failed' && error.category === 'conflict';
        ({ requestId } = error.data);
      }
    }
  }

  #keys() {
    const first = Math.floor(this.history.operations.length / OPERATIONS_PER_KEY);
    return Array.from({ length: KEYS_IN_USE }, (_, i) => `k${first + i}`);
  }

  #someKey() {
    return this.random.pick(this.#keys());
  }

  #noted(lists) {
    for (const [key, { length }] of Object.entries(lists))
      this.history.lengths.set(`${this.label} ${key}`, Math.max(length, this.#lengthOf(key)));
    return lists;
  }

  #lengthOf(key) {
    return this.history.lengths.get(`${this.label} ${key}`) ?? 0;
  }
}

/** Whose transaction it was, and the lists as it left them. Each item begins with its list's key. */
function seenIn(datoms) {
  const texts = datoms.filter(({ v, added }) => added && typeof v === 'string' && writerOf(v)).map(({ v }) => v);
  const lists = texts.filter((text) => text.includes(':')).map((text) => [text.split(':')[0], text.split(' ')]);
  return { wrote: writerOf(texts[0]) ?? null, lists: Object.fromEntries(lists) };
}
