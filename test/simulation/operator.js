// What is done to a database besides reading and writing it. A backup or a branch counts as a read, whose result is seen later.
import { memoryStorage } from '@varve/storage';
import { collect } from '@varve/transactor';
import { backup } from '../../packages/backup/src/backup.js';
import { Location } from '../../packages/backup/src/location.js';
import { findSource } from '../../packages/backup/src/read-backup.js';
import { restore } from '../../packages/backup/src/restore.js';
import { verifyLive } from '../../packages/backup/src/verify-database.js';
import { CLOCK_TOLERANCE_MS } from '../../packages/transactor/src/commit/clock-check.js';
import { createDatabase, DATABASE, labelOf, readEverything } from '../history/workload.js';
import { EPOCH } from './world.js';

const ADMIN_KEY = 'access/admin/.keys';

export class Operator {
  #archive = { name: 'copy0', stored: memoryStorage() };
  #backups = [];
  #branches = [];
  #names = 0;
  #deletions = 0;
  /** Deleting and creating are done by one at a time, so that it is known which database a delete meant. */
  #renewal = Promise.resolve();

  constructor(cluster) {
    const { world, history } = cluster;
    Object.assign(this, { cluster, world, history });
  }

  /** Resolves to whether it succeeded. */
  async attempt(act, process, ...args) {
    try {
      if ((await this[act](process, ...args)) === false) return false;
      this.world.count(`done: ${act}`);
      return true;
    } catch (error) {
      this.history.tolerate(error);
      return false;
    }
  }

  async index(process, isEmbedded = process.random.chance(0.5)) {
    const client = this.#admin(process, isEmbedded);
    await (await client.connect(DATABASE)).requestIndex();
  }

  async collect(process) {
    const { databases, execution } = this.cluster.command(process);
    const { objects, logs, problems } = await collect(databases, { olderThan: 0 }, execution);
    if (objects > 0) this.world.count('collected: blobs');
    if (logs.length > 0) this.world.count('collected: a log');
    for (const detail of problems) this.history.anomalies.push({ kind: 'error', detail });
  }

  async backUp(process) {
    const [archive, operation] = [this.#archive, this.history.invoke('read')];
    const { databases, execution } = this.cluster.command(process);
    try {
      const { t } = await backup(databases, DATABASE, this.#locationOf(archive, process, execution));
      this.#backups.push({ archive, t, operation, returned: this.history.now() });
      return true;
    } catch (error) {
      if (error.code !== 'varve/backup-location-taken') throw error;
      this.#archive = { name: `copy${++this.#names}`, stored: memoryStorage() };
      return false;
    }
  }

  /** Over the last copy, if there is one. */
  async restore(process, taken = this.#backups.at(-1)) {
    if (!taken) return false;
    const { archive, t } = taken;
    const { databases, execution } = this.cluster.command(process);
    await restore(await findSource(this.#locationOf(archive, process, execution), { t }), databases, archive.name, {
      replace: true,
    });
    await this.#read(archive.name, taken, process);
    return true;
  }

  async branch(process) {
    const [name, operation] = [`branch${++this.#names}`, this.history.invoke('read')];
    const client = this.#admin(process, process.random.chance(0.5));
    const asOf = process.random.chance(0.5)
      ? undefined
      : 1 + process.random.below((await (await client.connect(DATABASE)).db()).t);
    const made = await client.branchDatabase(DATABASE, name, { asOf }).catch((error) => {
      // The database may have been made anew since that t was read.
      if (error.code !== 'varve/invalid-argument' || this.#deletions === 0) throw error;
    });
    if (!made) return false;
    operation.isOfPast = asOf !== undefined;
    this.#branches.push({ name, t: asOf ?? made.t, operation, returned: this.history.now() });
    return true;
  }

  /** Deletes the database if it is there, and creates it again. It goes on until it has, so its process must not crash. */
  renew(process, isEmbedded = false) {
    const client = this.#admin(process, isEmbedded);
    const findLabel = () =>
      this.#persist(process, () =>
        client
          .connect(DATABASE)
          .then(labelOf)
          .catch((error) => (error.code === 'db.error/db-not-found' ? undefined : Promise.reject(error))),
      );
    this.#renewal = this.#renewal.then(async () => {
      const label = await findLabel();
      if (label) {
        // So that what was seen of it can be replayed.
        await this.#read(DATABASE, { operation: this.history.invoke('read') }, process).catch((error) =>
          this.history.tolerate(error),
        );
        this.#deletions++;
        const deletion = this.history.invoke('delete', label);
        await this.#persist(process, () => client.deleteDatabase(DATABASE));
        this.history.succeed(deletion);
      }
      await this.#persist(process, async () => {
        const creation = this.history.invoke('create', `db${++this.#names}`);
        const isNew = await createDatabase(client, creation.db);
        this.history.succeed(creation, { status: isNew ? 'ok' : 'failed' });
      });
    });
    return this.#renewal;
  }

  untilRenewed() {
    return this.#renewal;
  }

  /** Once the faults have stopped: all that was ever acknowledged must be there, and sound, after a collection. */
  async audit(process) {
    await this.index(process);
    await this.collect(process);
    await this.#read(DATABASE, { operation: this.history.invoke('read', undefined, { isFinal: true }) }, process);
    await this.#checkLastInstant(process);
    for (const branch of this.#branches) await this.#read(branch.name, branch, process);
    await this.restore(process, process.random.pick(this.#backups));
    for (const name of [DATABASE, ...this.#branches.slice(-2).map((branch) => branch.name)]) {
      const { databases, execution } = this.cluster.command(process);
      for (const { message } of (await verifyLive(databases, name, execution)).problems)
        this.history.anomalies.push({ kind: 'error', detail: message });
    }
  }

  async #checkLastInstant(process) {
    const conn = await this.cluster.embedded(process).connect(DATABASE);
    const last = await conn.q('[:find (max ?instant) . :where [_ :db/txInstant ?instant]]');
    if (last > EPOCH + this.world.now + CLOCK_TOLERANCE_MS)
      this.history.anomalies.push({ kind: 'misdated', detail: `A transaction is dated ${last.toISOString()}` });
  }

  #admin(process, isEmbedded) {
    return isEmbedded ? this.cluster.embedded(process) : this.cluster.sdk(process, ADMIN_KEY);
  }

  #locationOf({ stored }, process, execution) {
    return new Location('s3://simulated', this.cluster.storageFor(process, stored).blobs, execution);
  }

  async #read(name, { operation: { invoked, isOfPast, isFinal }, t, returned }, process) {
    const seen = await readEverything(await (await this.cluster.embedded(process).connect(name)).db(), this.history);
    if (t !== undefined && seen.t !== t)
      this.history.anomalies.push({ kind: 'lost', detail: `${name} is at t ${seen.t}, not ${t}` });
    this.history.succeed(this.history.invoke('read', seen.db), {
      ...seen,
      invoked,
      isOfPast,
      isFinal,
      returned: returned ?? this.history.now(),
    });
  }

  async #persist(process, call) {
    for (; ; await process.sleep(200)) {
      try {
        return await call();
      } catch (error) {
        this.history.tolerate(error);
      }
    }
  }
}
