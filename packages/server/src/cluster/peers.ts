import { createHash } from 'node:crypto';
import { Channel, exchange, type Network, signWithAll } from '@varve/client/parts';
import { isLoopback } from '@varve/platform/http';
import {
  ANNOUNCE_EVERY_MS,
  type Announcement,
  readAnnouncements,
  type Services,
  type Transactor,
} from '@varve/query-node';
import { HEALTH_PATH } from '@varve/wire';
import { describeError, type Log } from '../logger.js';

/** Three heartbeats. Trying another transactor is always safe, so it is better done too soon than too late. */
const SILENCE_MS = 1500;
const READ_AGAIN_AFTER_MS = 2000;
const PROBE_EVERY_MS = 1000;
/** One that has missed this many announcements is tried last. */
const STALE_AFTER_MS = 3 * ANNOUNCE_EVERY_MS;

export interface Peer extends Transactor {
  /** Absent for this node itself. */
  readonly channel?: Channel;
  announcedAt: number;
  /** Set while it is thought to be down: when to look at its health next. */
  probeAt?: number;
}

/** Rendezvous hashing: every node ranks the transactors alike, and one that leaves moves only its own databases. */
const affinity = (name: string, { url }: Peer): number =>
  createHash('sha256').update(`${name} ${url}`).digest().readUInt32BE();

/** The transactors that this node knows of. It reads their announcements only when it has something to ask of one. */
export class Peers {
  private known: Peer[] = [];
  private self: Peer | undefined;
  private readAt = Number.NEGATIVE_INFINITY;
  private reading: Promise<void> | undefined;

  /** @param isLocal Whether this node listens on loopback. If not, a loopback address means another machine's. */
  constructor(
    private readonly services: Services,
    private readonly network: Network,
    private readonly log: Log,
    private readonly isLocal: boolean,
  ) {}

  join(self: Transactor): void {
    this.self = { ...self, announcedAt: Number.POSITIVE_INFINITY };
  }

  /** In the order in which to try them. */
  async rankedFor(name: string): Promise<Peer[]> {
    const age = Math.abs(this.network.host.now() - this.readAt);
    if (age > ANNOUNCE_EVERY_MS || !this.all.some((peer) => this.isUp(peer))) await this.readAgain();
    else if (age > READ_AGAIN_AFTER_MS) void this.readAgain();
    return this.ranked(name);
  }

  /** The first of those that is thought to be up. For a caller who asks often, and loses little by a wrong choice. */
  async likelyWriterOf(name: string): Promise<Peer | undefined> {
    if (Math.abs(this.network.host.now() - this.readAt) > ANNOUNCE_EVERY_MS) await this.readAgain();
    return this.ranked(name).find((peer) => this.isUp(peer));
  }

  private isUp({ probeAt, announcedAt }: Peer): boolean {
    return probeAt === undefined && this.network.host.now() - announcedAt < STALE_AFTER_MS;
  }

  private ranked(name: string): Peer[] {
    const { all } = this;
    const now = this.network.host.now();
    for (const peer of all) if (peer.probeAt !== undefined && now >= peer.probeAt) void this.probe(peer);
    if (all.length < 2) return all;
    const rank = (peer: Peer): number =>
      Number(this.isUp(peer)) * 2 ** 33 + Number(peer.isDedicated) * 2 ** 32 + affinity(name, peer);
    return all
      .map((peer) => ({ peer, rank: rank(peer) }))
      .sort((x, y) => y.rank - x.rank)
      .map(({ peer }) => peer);
  }

  noteFailure(peer: Peer, error: unknown): void {
    if (peer.probeAt !== undefined) return;
    peer.probeAt = this.network.host.now() + PROBE_EVERY_MS;
    this.log.warn({ transactor: peer.url, ...describeError(error, true) }, 'transactor cannot be reached');
  }

  private get all(): Peer[] {
    return this.self ? [this.self, ...this.known] : this.known;
  }

  private async probe(peer: Peer): Promise<void> {
    peer.probeAt = Number.POSITIVE_INFINITY;
    try {
      await exchange(
        this.network,
        { origin: peer.url, method: 'GET', path: HEALTH_PATH },
        { silenceMs: SILENCE_MS },
        () => undefined,
      );
      peer.probeAt = undefined;
      this.log.info({ transactor: peer.url }, 'transactor is back');
    } catch {
      peer.probeAt = this.network.host.now() + PROBE_EVERY_MS;
    }
  }

  /** If storage fails, the transactors that were known will do. */
  private readAgain(): Promise<void> {
    this.reading ??= readAnnouncements(this.services)
      .then((announcements) => this.adopt(announcements))
      .catch((error: unknown) => this.services.report('reading announcements', error))
      .finally(() => {
        this.readAt = this.network.host.now();
        this.reading = undefined;
      });
    return this.reading;
  }

  private adopt(announcements: readonly Announcement[]): void {
    const isOther = ({ url }: Announcement): boolean =>
      url !== this.self?.url && (this.isLocal || !isLoopback(new URL(url).hostname));
    this.known = announcements.filter(isOther).map(({ at, ...transactor }) => {
      const { id, url } = transactor;
      const peer = this.known.find((each) => each.id === id) ?? {
        ...transactor,
        channel: new Channel(this.network, { origin: url, silenceMs: SILENCE_MS, sign: signWithAll, forwardedTo: id }),
      };
      return Object.assign(peer, { announcedAt: at });
    });
  }
}
