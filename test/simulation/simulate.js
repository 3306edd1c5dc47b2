// One run: a cluster and its clients under faults, then calm, then the checks.
import { check } from '../history/check.js';
import { countOperations, History } from '../history/history.js';
import { Random } from '../history/random.js';
import { DATABASE, Worker } from '../history/workload.js';
import { Cluster } from './cluster.js';
import { useCopiedTable } from './copied-table.js';
import { loseEntries } from './lost-entries.js';
import { LATEST_DELIVERY_MS, NETWORK_FAULTS } from './network.js';
import { Operator } from './operator.js';
import { LATEST_LANDING_MS, STORAGE_FAULTS } from './storage.js';
import { Process, World } from './world.js';

/** After the last fault, every client must have written and read within this long. */
const RECOVERY_MS = 60_000;
const AUDIT_MS = 600_000;
/** In an outage, every call meets one of these. */
const TOTAL_FAILURES = ['throttled', '500 before', 'reply lost', 'dropped', 'reset'];

/** Each run has only some of the faults, at rates of its own, since one that is always there hides what others would show. */
function drawPlan(random) {
  const some = (items) => items.filter(() => random.chance(0.6));
  return {
    roles: random.pick([
      ['transactor', 'transactor', 'query'],
      ['all', 'all'],
      ['transactor', 'all', 'query'],
      ['all'],
    ]),
    clients: ['sdk', 'sdk', random.pick(['sdk', 'embedded']), random.pick(['sdk', 'embedded'])],
    auth: random.chance(0.5),
    tuning: {
      segmentBytes: random.pick([1000, 4000]),
      recentEntries: random.pick([8, 25, 1000]),
      recentBytes: random.pick([15_000, 1e8]),
      idleMs: random.pick([3000, 30_000, 300_000]),
    },
    memoryCacheBytes: random.pick([5000, 1e8, 1e8]),
    timeout: random.pick([1000, 4000, 20_000]),
    unloadAfter: random.pick([2000, 300_000]),
    gcEvery: random.pick([4000, 15_000, 3_600_000]),
    gcOlderThan: random.pick([0, 0, 3000]),
    largeShare: random.chance(0.05) ? 0.04 : 0,
    stormMs: 12_000,
    thinkMs: 1200,
    faults: some([...STORAGE_FAULTS, ...NETWORK_FAULTS]),
    faultRate: random.magnitude(0.003, 0.08),
    blows: some(['crash', 'pause', 'ambush', 'jumpClock', 'outage']),
    acts: ['index', 'collect', ...some(['backUp', 'restore', 'branch', 'restore'])],
    mayRenew: random.chance(0.35),
    copiesTable: random.chance(0.25),
    losesEntries: random.chance(0.25),
    // Until then, each process that starts writes format 1.
    upgradeAtMs: random.pick([0, 0, 2000, 6000]),
  };
}

/** Decides which calls go wrong. */
class Weather {
  isStormy = false;
  isOutage = false;
  /** Is called, once, when some process is about to put a log entry. */
  ambush;

  constructor(random, plan) {
    Object.assign(this, { random, plan });
  }

  draw(possible) {
    const { random, plan } = this;
    if (this.isStormy && this.isOutage) return random.pick(possible.filter((fault) => TOTAL_FAILURES.includes(fault)));
    if (!this.isStormy || !random.chance(plan.faultRate)) return undefined;
    return random.pick(possible.filter((fault) => plan.faults.includes(fault)));
  }

  beforeWrite(process, what) {
    const { ambush } = this;
    if (!this.isStormy || !what.startsWith('create log/') || process.name === 'keeper') return;
    this.ambush = undefined;
    ambush?.(process);
  }
}

class Run {
  history = new History();
  /** The workers that have not yet written and read since the faults stopped. */
  #recovering = new Set();
  #isOver = false;
  #overtakings = [];

  constructor(seed, changes, onTrace) {
    const world = new World(new Random(seed), onTrace);
    const random = world.random.fork();
    const plan = { ...drawPlan(random), ...changes };
    const weather = new Weather(random.fork(), plan);
    const cluster = new Cluster(world, weather, this.history, plan);
    // The one process that no blow falls on, though its calls fail like any other's.
    const keeper = new Process(world, 'keeper');
    Object.assign(this, { world, random, plan, weather, cluster, keeper, operator: new Operator(cluster) });
    world.trace(JSON.stringify(plan));
  }

  async play() {
    const { world, plan, weather, cluster, operator, keeper } = this;
    for (const [i, role] of plan.roles.entries())
      cluster.supervise(`${role}${i}`, (process) => cluster.runNode(process, role, 8000 + i));
    await world.sleep(300);
    await operator.renew(keeper);
    // So that there is something to restore from the start.
    await operator.backUp(keeper);
    for (const [i, kind] of plan.clients.entries())
      cluster.supervise(`${kind}${i}`, (process) => this.#work(process, kind));
    cluster.supervise('subscriber', (process) => this.#subscribe(process));
    cluster.supervise('operator', (process) => this.#operate(process));
    const { trap } = plan;
    const [victim, before] = [cluster.processes.get(trap?.name), this.#resumptions()];
    victim?.setTrap(trap.awaits, () =>
      trap.blow === 'crash' ? victim.crash() : this.#overtake(victim, ['index', 'collect', 'renew', 'collect']),
    );

    weather.isStormy = true;
    if (plan.upgradeAtMs > 0) this.#overtakings.push(cluster.upgrade());
    if (plan.copiesTable)
      this.#overtakings.push(
        world.sleep(this.random.between(0, plan.stormMs / 2)).then(() => useCopiedTable(cluster, this.random.fork())),
      );
    for (const end = world.now + plan.stormMs; world.now < end; await world.sleep(this.random.between(200, 2500))) {
      const blow = this.random.pick([...plan.blows, ...(plan.mayRenew ? ['renew'] : [])]);
      if (blow) this[blow](this.random.pick([...cluster.processes.values()]));
    }
    weather.isStormy = false;
    world.counts['writes acknowledged under faults'] = this.history.operations.filter(
      ({ kind, t }) => kind !== 'read' && t,
    ).length;
    this.awaits = Object.fromEntries(
      Object.entries(this.#resumptions()).map(([name, count]) => [name, count - before[name]]),
    );
    for (const process of cluster.processes.values()) Object.assign(process, { skewMs: 0 }).setTrap();
    await this.#recover();
  }

  async #recover() {
    const { world, operator } = this;
    const calmSince = world.now;
    await this.#within(
      RECOVERY_MS,
      Promise.all(this.#overtakings).then(() => operator.untilRenewed()),
      () => 'What was begun under faults did not end',
    );
    this.#recovering = new Set(this.plan.clients.map((kind, i) => `${kind}${i}`));
    const recovered = async () => {
      while (this.#recovering.size > 0) await world.sleep(100);
    };
    await this.#within(RECOVERY_MS, recovered(), () => `${[...this.#recovering]} made no progress`);
    this.recoveryMs = world.now - calmSince;
    await this.#untilLanded(calmSince);
    this.#isOver = true;
    for (const name of ['operator', 'subscriber']) this.cluster.processes.get(name).isAlive = false;
    if (this.plan.losesEntries) {
      const loss = loseEntries(this.cluster, this.random, (step) => this.#underFaults(step));
      await this.#within(AUDIT_MS, loss, () => 'The writers behind a lost entry got no answer');
    }
    this.plan.timeout = 60_000;
    await this.#within(AUDIT_MS, operator.audit(this.keeper), () => 'The audit did not end');
  }

  /** What is still on its way must land before the last read. */
  async #untilLanded(calmSince) {
    const { world, plan } = this;
    if (plan.faults.length > 0)
      await world.sleep(Math.max(0, calmSince + Math.max(LATEST_LANDING_MS, LATEST_DELIVERY_MS) - world.now));
  }

  async #underFaults(step) {
    Object.assign(this.weather, { isStormy: true, ambush: undefined });
    await step();
    this.weather.isStormy = false;
    await this.#untilLanded(this.world.now);
  }

  #resumptions() {
    return Object.fromEntries([...this.cluster.processes].map(([name, { resumptions }]) => [name, resumptions]));
  }

  #within(ms, promise, describe) {
    return Promise.race([
      promise,
      this.world.sleep(ms).then(() => Promise.reject(Object.assign(new Error(describe()), { isStuck: true }))),
    ]);
  }

  #client(process, kind) {
    return kind === 'sdk'
      ? this.cluster.sdk(process, `access/dbs/db/${DATABASE}/.keys`)
      : this.cluster.embedded(process);
  }

  async #work(process, kind) {
    const { random, name } = process;
    const worker = new Worker(this.#client(process, kind), this.history, random, this.plan);
    for (;;) {
      await process.sleep(random.magnitude(this.plan.thinkMs / 100, this.plan.thinkMs));
      if (this.#isOver) return;
      if (this.weather.isStormy) await worker.step();
      else if (this.#recovering.has(name) && (await worker.step('append')) && (await worker.step('read')))
        this.#recovering.delete(name);
    }
  }

  async #subscribe(process) {
    const client = this.#client(process, process.random.pick(['sdk', 'embedded']));
    for (await process.sleep(1); this.weather.isStormy; await process.sleep(200)) {
      const stop = new AbortController();
      process.host.schedule(this.plan.stormMs / 2, () => stop.abort());
      await new Worker(client, this.history, process.random).step('follow', stop.signal);
    }
  }

  async #operate(process) {
    for (
      await process.sleep(1);
      this.weather.isStormy;
      await process.sleep(process.random.between(0, this.plan.thinkMs))
    )
      await this.operator.attempt(this.plan.script?.shift() ?? process.random.pick(this.plan.acts), process);
  }

  /** At one of its next awaits. */
  crash(process) {
    process.setTrap(Math.floor(this.random.magnitude(1, 300)), () => process.crash());
  }

  pause(process) {
    process.pauseUntil(this.world.sleep(this.random.magnitude(100, 15_000)));
  }

  /** Stops the next writer just before its put. */
  ambush() {
    const acts = ['index', ...(this.plan.mayRenew ? ['renew'] : []), 'collect'].filter(() => this.random.chance(0.6));
    this.weather.ambush = (process) => this.#overtake(process, acts);
  }

  /** Pauses a process while others write, and index, collect, or delete and create the database. */
  #overtake(process, acts) {
    const { random, world, operator, keeper } = this;
    const meanwhile = async () => {
      await world.sleep(random.between(0, this.plan.stormMs / 5));
      // A call through the cluster could be waiting for the very process that is paused.
      for (const act of acts)
        if ((await operator.attempt(act, keeper, true)) && process.isPaused)
          world.count(`behind a paused writer: ${act}`);
    };
    const overtaking = meanwhile();
    this.#overtakings.push(overtaking);
    process.pauseUntil(Promise.race([overtaking, world.sleep(15_000)]));
  }

  jumpClock(process) {
    process.skewMs = this.random.pick([-1, 1]) * this.random.magnitude(100, 200_000_000);
    this.history.excuses.add('varve/clock-skew');
    this.world.count('clock jump', `${process.name} ${process.skewMs}`);
    this.world.after(this.random.magnitude(100, 10_000), () => Object.assign(process, { skewMs: 0 }));
  }

  outage() {
    this.weather.isOutage = true;
    this.world.count('outage');
    this.world.after(this.random.magnitude(100, 3000), () => Object.assign(this.weather, { isOutage: false }));
  }

  renew() {
    this.operator.attempt('renew', this.keeper);
  }
}

/** @param changes To the plan that the seed draws. With `trap: { name, awaits, blow }`, that process crashes or is paused at its nth await. */
export async function simulate(seed, changes = {}, onTrace = undefined) {
  const run = new Run(seed, changes, onTrace);
  const { world, history } = run;
  // Either would end a real process.
  const onUncaught = (error) => history.anomalies.push({ kind: 'error', detail: `Uncaught: ${error?.stack}` });
  process.on('unhandledRejection', onUncaught);
  await world.runUntil(run.play()).catch((error) =>
    history.anomalies.push({
      kind: error.isStuck ? 'stuck' : 'error',
      detail: error.isStuck ? error.message : error.stack,
    }),
  );
  process.off('unhandledRejection', onUncaught);

  world.trace(JSON.stringify(history.operations));
  const counts = { ...world.counts, ...countOperations(history) };
  return {
    seed,
    violations: check(history),
    digest: world.digest,
    counts,
    recoveryMs: run.recoveryMs,
    awaits: run.awaits,
  };
}
