// Puts a node together, and takes it apart.
import { Deadline, invalidArgument, timeOrderedId } from '@varve/model';
import { isLoopback } from '@varve/platform/http';
import { ANNOUNCE_EVERY_MS, Announcer, createServices, type Transactor, unlessNotOwned } from '@varve/query-node';
import type { Storage } from '@varve/storage';
import { Databases, type IndexTuning } from '@varve/transactor';
import { Dispatcher } from './calls/dispatcher.js';
import { observeCalls } from './calls/observer.js';
import { Performer } from './calls/performer.js';
import { Chores } from './chores.js';
import { Forwarder } from './cluster/forwarder.js';
import { Peers } from './cluster/peers.js';
import { createApp } from './http/app.js';
import { createLog, describeError } from './logger.js';
import type { Machine } from './machine.js';
import { Metrics } from './metrics.js';
import type { Server } from './serve-options.js';
import type { Settings } from './settings.js';
import { keepUpIfFirst, MEND_KEYS_EVERY_MS, newKeysMender } from './upkeep.js';

const STATUS_EVERY_MS = 60_000;
const LONGEST_SWEEP_MS = 30_000;

/** Fails at once if storage cannot be read. A transactor makes the keys if there are none, and else mends any that are stale. */
async function prepareKeys({ keys }: Databases, chores: Chores, { auth, role }: Settings): Promise<void> {
  const { generations } = await keys.ring.read();
  if (!auth || role === 'query') return;
  if (generations.length === 0) await keys.initialize().catch(unlessNotOwned);
  else void chores.run('checking keys', () => keys.initialize());
}

/** Closes the storage when it is closed, but not if it fails to start. */
export async function startNode(
  storage: Storage,
  machine: Machine,
  settings: Settings,
  tuning?: Partial<IndexTuning>,
): Promise<Server> {
  const { host } = machine;
  const { role, auth, unloadAfter, maxQueuedTransactions } = settings;
  if (auth && !storage.location)
    throw invalidArgument(
      'Signing keys are kept in S3, so a node that checks signatures needs an aws:// URL. To serve this one on loopback, add --no-auth.',
    );
  const [log, metrics, closing, nodeId] = [
    createLog(settings),
    new Metrics(),
    new AbortController(),
    timeOrderedId(host),
  ];
  const report = (task: string, error: unknown): void => {
    metrics.backgroundFailures.inc({ task });
    log.error(describeError(error), `${task} failed`);
  };
  const warn = (code: string, message: string): void => log.warn({ code }, message);
  const services = createServices(metrics.meter(storage), { ...host, warn }, settings, closing.signal, report);
  const databases = new Databases(services, { maxQueuedTransactions, tuning, isReadOnly: role === 'query' });
  const peers = new Peers(services, machine, log, isLoopback(settings.host));
  const forwarder = new Forwarder(peers, databases.keys.ring, metrics, services);
  const performer = new Performer(databases);
  const dispatcher: Dispatcher = new Dispatcher(
    { ...settings, maxQueryBytes: services.environment.limits.maxQueryBytes },
    observeCalls(metrics, log, () => dispatcher.isDraining),
  );
  const chores = new Chores(services);
  metrics.watch(databases);
  machine.observe(metrics.registry);

  await prepareKeys(databases, chores, settings);
  // A node on a copy of the table starts all the same, to answer reads.
  void chores.run('checking the table', () => services.ownership?.check());
  const { server, url } = await machine.listen(
    createApp({ nodeId, auth, databases, dispatcher, performer, forwarder, metrics, log }),
    settings.host,
    settings.port,
  );
  const self: Transactor | undefined =
    role === 'query' ? undefined : { id: nodeId, url: settings.advertise ?? url, isDedicated: role === 'transactor' };
  const announcer = self && new Announcer(services, self, databases.tuning.format);
  if (self && announcer) {
    peers.join(self);
    await announcer
      .announce()
      .catch(unlessNotOwned)
      .catch((error: unknown) => {
        server.close().closeAllConnections();
        throw error;
      });
    chores.repeat('announcing', ANNOUNCE_EVERY_MS, () => announcer.announce());
    if (auth) chores.repeat('mending keys', MEND_KEYS_EVERY_MS, newKeysMender(databases, peers));
    if (settings.gcEvery > 0)
      chores.repeat('collecting', settings.gcEvery, (signal) => keepUpIfFirst(databases, peers, settings, log, signal));
  }
  chores.repeat('unloading', Math.min(unloadAfter / 2, LONGEST_SWEEP_MS), () => {
    databases.unloadUnusedSince(host.now() - unloadAfter);
    performer.sequences.forgetUnread();
  });
  // Alarms rest on it, so a quieter log still has it.
  const statusLog = log.child({}, { level: settings.logLevel === 'silent' ? 'silent' : 'info' });
  const logStatus = async (): Promise<void> => statusLog.info(await metrics.status(), 'status');
  await chores.run('reporting', logStatus);
  chores.repeat('reporting', STATUS_EVERY_MS, logStatus);
  log.info({ url, auth }, 'listening');

  const finishWork = async (): Promise<void> => {
    const leave = chores.stop().then(() => announcer && chores.run('withdrawing', () => announcer.withdraw()));
    const disconnected = new Promise((resolve) => server.close(resolve));
    await dispatcher.drain();
    await Promise.all([leave, disconnected, databases.finish()]);
  };
  const close = async (): Promise<void> => {
    log.info('draining');
    // A connection that was busy when the server closed would otherwise be kept alive once it falls idle.
    const sweeper = new Chores(services);
    sweeper.repeat('closing connections', 20, () => server.closeIdleConnections());
    await new Deadline(services.environment, { timeout: settings.drainTimeout })
      .race(finishWork())
      .catch(() => log.warn('gave up draining'));
    closing.abort();
    server.closeAllConnections();
    await Promise.all([sweeper.stop(), machine.transport.close(), storage.close()]);
    log.info('stopped');
  };
  let closed: Promise<void> | undefined;
  return { url, close: () => (closed ??= close()) };
}
