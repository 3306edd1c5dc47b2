// A restore builds a new log of the backup's entries, indexes it, and only then gives it the name.

import { conflict, unavailable } from '@varve/model';
import {
  Collected,
  EMPTY_LOG,
  firstPositionWhere,
  type Genesis,
  isDamage,
  LogEnd,
  LogReader,
  tailAfter,
} from '@varve/query-node';
import {
  appendNew,
  buildLog,
  type Databases,
  type Draft,
  draftStored,
  ENTRIES_AT_ONCE,
  indexWholeLog,
  takeName,
} from '@varve/transactor';
import type { DatabaseRef } from '@varve/wire';
import { entriesOf, type Source } from './read-backup.js';
import type { Progress, RestoreOptions } from './types.js';

async function copyEntries(
  source: Source,
  log: LogReader,
  genesis: Genesis,
  onCopied: (position: number) => void,
): Promise<void> {
  const { execution } = source.location;
  let [tail, drafts] = [EMPTY_LOG, [] as Draft[]];
  const flush = async (): Promise<void> => {
    await Promise.all(drafts.map((draft) => appendNew(log, draft, execution)));
    drafts = [];
    onCopied(tail.position);
  };
  for await (const { t, body } of entriesOf(source)) {
    const isFirst: boolean = tail === EMPTY_LOG;
    const draft = await execution.race(draftStored(log, tail, { t, body, event: isFirst ? genesis : undefined }));
    tail = tailAfter(draft);
    if (drafts.push(draft) === ENTRIES_AT_ONCE || isFirst) await flush();
  }
  await flush();
}

/** The last t that an old log has in common with the restored one. Where it is damaged, that may come out too low. */
async function sharedT(old: LogReader, restored: LogReader, { t, last }: Source): Promise<number> {
  const hashAt = (position: number): Promise<string | undefined> =>
    old.find(position).then(
      (entry) => entry?.hash,
      (error: unknown) => (isDamage(error) || error instanceof Collected ? undefined : Promise.reject(error)),
    );
  if ((await hashAt(last.position)) === last.hash) return t;
  const parting = await firstPositionWhere(
    last.position,
    async (position) => (await hashAt(position)) !== (await restored.get(position)).hash,
  );
  return parting === 0 ? 0 : (await restored.get(parting - 1)).header.t;
}

/** Whether a log is this very restore, with no transaction since. */
async function isRestoreOf({ t, last, manifest }: Source, log: LogReader): Promise<boolean> {
  const end = await LogEnd.read(log).catch((error: unknown) => (isDamage(error) ? undefined : Promise.reject(error)));
  const { copied, lineage } = end?.genesis ?? {};
  return lineage === manifest.lineage && copied?.hash === last.hash && copied.t === t && end?.tail.t === t;
}

async function checkReplaceable(
  { manifest, t, location }: Source,
  { catalog }: Databases,
  { name, id }: DatabaseRef,
  { replace }: RestoreOptions,
): Promise<void> {
  if ((await location.execution.race(catalog.registrationOf(id)))?.lineage !== manifest.lineage)
    throw conflict(
      'varve/different-database',
      `${name} is a different database from the one in the backup. Restore under another name, or delete ${name} first.`,
      { name },
    );
  if (replace !== true)
    throw conflict(
      'varve/db-exists',
      `${name} exists, and restoring over it would discard all that it has after t ${t}. Add --replace to do that, or restore under another name.`,
      { name },
    );
}

async function restoreAnew(source: Source, databases: Databases, name: string, options: RestoreOptions): Promise<void> {
  const {
    t,
    last,
    manifest,
    location: { execution },
  } = source;
  const { lineage, settings } = manifest;
  const report = (stage: Progress['stage']) => (position: number) =>
    options.onProgress?.({ stage, fraction: (position + 1) / (last.position + 1) });
  let shared = 0;
  const finished = await buildLog(databases, { name, lineage }, execution, async (log) => {
    await copyEntries(
      source,
      log,
      { kind: 'genesis', lineage, settings, copied: { t, hash: last.hash } },
      report('copying'),
    );
    await indexWholeLog(log, last.position, databases.tuning, execution, report('indexing'));
    // That may have taken hours, so it looks again.
    const state = await databases.lookUp(name, execution);
    if (state.id === undefined) return state;
    await checkReplaceable(source, databases, { name, id: state.id }, options);
    shared = await execution.race(sharedT(new LogReader(databases.services, state.id), log, source));
    return state;
  });
  if (!(await takeName(databases, finished, execution, shared)))
    throw unavailable(
      `${name} was created, replaced or deleted just as the restore was about to take that name. Try again.`,
    );
}

export async function restore(
  source: Source,
  databases: Databases,
  name: string,
  options: RestoreOptions = {},
): Promise<void> {
  const { execution } = source.location;
  const { id } = await databases.lookUp(name, execution);
  // An attempt that was cut short may have got as far as the name.
  const isDone =
    id && !options.replace && (await execution.race(isRestoreOf(source, new LogReader(databases.services, id))));
  if (!isDone) {
    if (id) await checkReplaceable(source, databases, { name, id }, options);
    await restoreAnew(source, databases, name, options);
  }
  await execution.race(databases.keys.publish(name));
}
