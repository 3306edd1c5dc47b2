// How transactors make themselves known. This decides where a write is tried first, and when segments change their
// format, but never whether a write is safe.
import { decodeRecord, encodeRecord, Kind } from './format/envelope.js';
import { TRANSACTORS_PARTITION } from './format/storage-keys.js';
import type { Services } from './services.js';

export const ANNOUNCE_EVERY_MS = 10_000;
/** As long as the clocks of two nodes may differ. */
const FORGOTTEN_AFTER_MS = 5 * 60_000;

export interface Transactor {
  /** New with each process. */
  readonly id: string;
  readonly url: string;
  /** True if its role is `transactor`, not `all`. */
  readonly isDedicated: boolean;
}

export interface Announcement extends Transactor {
  readonly at: number;
  /** The newest format of segments that anyone may begin to write. The first release, which reads only 1, leaves it out. */
  readonly format?: number;
}

async function* stored({
  records,
  environment,
}: Services): AsyncGenerator<{ name: string; value: Uint8Array; announcement?: Announcement }> {
  const { host } = environment;
  for await (const { name, value } of records.list(TRANSACTORS_PARTITION)) {
    const decoded = await decodeRecord<Announcement>(Kind.Announcement, value, 'An announcement', host).catch(
      () => undefined,
    );
    const isCurrent = decoded && host.now() - decoded.value.at < FORGOTTEN_AFTER_MS;
    yield { name, value, announcement: isCurrent ? decoded.value : undefined };
  }
}

export async function readAnnouncements(services: Services): Promise<Announcement[]> {
  const announcements: Announcement[] = [];
  for await (const { announcement } of stored(services)) if (announcement) announcements.push(announcement);
  return announcements;
}

/** Keeps one transactor's record up to date. */
export class Announcer {
  private olderSeenAt = Number.NEGATIVE_INFINITY;

  /** @param format The newest format of segments that its operator allows. */
  constructor(
    private readonly services: Services,
    private readonly self: Transactor,
    private readonly format: number,
  ) {}

  /** Writes the record, in place of any that an earlier process left for its address, and clears away dead ones. */
  async announce(): Promise<void> {
    const { services, self } = this;
    const { records, environment } = services;
    const { host } = environment;
    let earlier: Uint8Array | undefined;
    for await (const { name, value, announcement } of stored(services)) {
      if (announcement && announcement.format === undefined) this.olderSeenAt = host.now();
      if (name === self.url) earlier = value;
      else if (!announcement) await records.remove({ partition: TRANSACTORS_PARTITION, name }, value);
    }
    // An older transactor withdraws before it has finished its calls, so this one holds the format back for it a while.
    const format = Math.abs(host.now() - this.olderSeenAt) < FORGOTTEN_AFTER_MS ? 1 : this.format;
    const key = { partition: TRANSACTORS_PARTITION, name: self.url };
    const record = await encodeRecord(Kind.Announcement, { ...self, format, at: host.now() }, host);
    await (earlier ? records.replace(key, earlier, record) : records.create(key, record));
  }

  async withdraw(): Promise<void> {
    const { services, self } = this;
    for await (const { name, value, announcement } of stored(services))
      if (announcement?.id === self.id)
        await services.records.remove({ partition: TRANSACTORS_PARTITION, name }, value);
  }
}
