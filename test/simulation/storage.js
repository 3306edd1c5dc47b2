// DynamoDB and S3 as a process meets them: slow, throttled, and never sure to say what they did.
import { VarveError } from '@varve/model';
import { EPOCH } from './world.js';

export const STORAGE_FAULTS = [
  'throttled',
  '500 before',
  '500 after',
  'reply lost',
  'lands late',
  'sent twice',
  'slow',
];
const KEY_LOCATION = { bucket: 'simulated', prefix: '', region: 'nowhere' };

const TIMEOUT_MS = 1500;
export const LATEST_LANDING_MS = 20_000;
const PAGE = 10;

const failure = (category, message) => ({ error: new VarveError(category, 'varve/storage-failed', message) });
const brief = (value) => (value instanceof Uint8Array || Array.isArray(value) ? `${value.length}` : `${value}`);

/**
 * @param stored The one true storage. A process that has a `table` of its own uses that one's records.
 * @param weather Has `draw(faults)`, which gives one of them or nothing, and `beforeWrite`, which may hold a write back.
 */
export function storageFor(process, { records, blobs }, weather) {
  const { world, random, table = { name: 'live', records } } = process;
  const stored = { records: table.records, blobs };
  let lastReplyTime;

  function send(what, isWrite, apply, respond) {
    const fault = weather.draw(
      STORAGE_FAULTS.filter((each) => isWrite || !['lands late', 'sent twice'].includes(each)),
    );
    if (fault) world.count(`storage: ${fault}`, what);
    const latency = () => (fault === 'slow' ? random.magnitude(50, 1000) : random.magnitude(0.5, 8));
    const arrive = (delayMs, then) =>
      world.after(delayMs, async () => {
        const value = await apply();
        world.trace(`${process.name} ${what} -> ${brief(value)}`);
        then?.(value);
      });
    const reply = (outcome, delayMs = latency()) => world.after(delayMs, () => process.resume(() => respond(outcome)));

    if (fault === 'throttled') reply(failure('busy', 'Throttled'));
    else if (fault === '500 before') reply(failure('unavailable', 'Internal error'));
    else if (fault === '500 after') arrive(latency(), () => reply(failure('unavailable', 'Internal error')));
    else if (fault === 'reply lost' || fault === 'lands late') {
      arrive(fault === 'reply lost' ? latency() : random.between(TIMEOUT_MS, LATEST_LANDING_MS));
      reply(failure('unavailable', 'Timed out'), TIMEOUT_MS);
    } else {
      // AWS's SDK sends a call again by itself, and the first may land before the second or long after it.
      if (fault === 'sent twice') arrive(random.chance(0.5) ? 0 : random.magnitude(5, LATEST_LANDING_MS));
      arrive(latency(), (value) => reply({ value, time: Math.floor(EPOCH + world.now) }));
    }
  }

  const call = (what, isWrite, apply) =>
    new Promise((resolve, reject) => {
      if (isWrite) weather.beforeWrite(process, what);
      if (isWrite) table.onWrite?.(what);
      const respond = ({ value, error, time }) => {
        lastReplyTime = time ?? lastReplyTime;
        return error ? reject(error) : resolve(value);
      };
      process.resume(() => send(what, isWrite, apply, respond));
    });

  /** Each page is a call of its own, so a listing is no snapshot. */
  async function* list(port, prefix) {
    const pageAfter = async (last) => {
      const page = [];
      for await (const item of stored[port].list(prefix))
        if (item.name > last && page.push(item) === (port === 'blobs' ? 10 : 1) * PAGE) return [...page, 'more'];
      return page;
    };
    for (let last = ''; last !== undefined; ) {
      const page = await call(`list ${prefix}`, false, () => pageAfter(last));
      const hasMore = page.at(-1) === 'more' && page.pop();
      last = hasMore ? page.at(-1).name : undefined;
      yield* page;
    }
  }

  const onRecord =
    (method) =>
    (key, ...rest) =>
      call(`${method} ${key.partition}/${key.name}`, method !== 'get', () => stored.records[method](key, ...rest));
  const onBlob =
    (method) =>
    (name, ...rest) =>
      call(`${method} blob ${brief(name)}`, method !== 'get', () => stored.blobs[method](name, ...rest));
  return {
    records: {
      get: onRecord('get'),
      create: onRecord('create'),
      replace: onRecord('replace'),
      remove: onRecord('remove'),
      list: (partition) => list('records', partition),
    },
    blobs: {
      get: onBlob('get'),
      put: onBlob('put'),
      remove: onBlob('remove'),
      list: (prefix) => list('blobs', prefix),
    },
    table: {
      identify: () => call('describe table', false, () => table.name).then((name) => ({ name, region: 'nowhere' })),
      copiedAt: async () => undefined,
    },
    lastReplyTime: () => lastReplyTime,
    location: KEY_LOCATION,
    close: async () => undefined,
  };
}
