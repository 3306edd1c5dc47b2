// The secrets from which every signing key is derived. See docs/access.md.
import { isDatabaseName } from '@varve/model';
import type { Permission, SigningKey } from '@varve/wire';
import { damaged, decodeRecord, Kind, unpack } from './format/envelope.js';
import { KEY_RING_KEY } from './format/storage-keys.js';
import type { Services } from './services.js';
import { sharedRead } from './shared-read.js';

/** How long a node goes on using the ring that it has read, and so how soon it honours a retirement. */
export const KEY_RING_FRESH_MS = 1000;

export interface Generation {
  readonly number: number;
  /** The blob that holds its secret. The table has none, so the right to read the log gives no key. */
  readonly root: string;
  /** When its keys stop working, in milliseconds since 1970. */
  readonly retiresAt?: number;
}

/** What one key allows. A database's keys name its lineage, so one that is created again has new keys. */
export interface Grant {
  readonly generation: number;
  readonly permission: Permission;
  readonly lineage?: string;
}

const KEY_ID = /^([1-9]\d{0,8})\.(?:(admin|catalog)|(read|write)\.([0-9a-f]{32})\.(.+))$/;

function keyIdOf({ generation, permission, lineage }: Grant): string {
  return [generation, permission.kind, ...('name' in permission ? [lineage, permission.name] : [])].join('.');
}

/** Undefined if the text is no key's id. */
export function parseKeyId(accessKeyId: string): Grant | undefined {
  const [, generation, systemWide, kind, lineage, name] = KEY_ID.exec(accessKeyId) ?? [];
  if (!systemWide && !isDatabaseName(name)) return undefined;
  const permission = (systemWide ? { kind: systemWide } : { kind, name }) as Permission;
  return { generation: Number(generation), permission, lineage };
}

export interface StoredRing {
  /** Oldest first, and empty until the system has keys. */
  readonly generations: readonly Generation[];
  readonly bytes: Uint8Array | undefined;
}

export class KeyRing {
  private readonly secrets = new Map<string, Promise<Uint8Array>>();
  private last: (StoredRing & { readonly readAt: number }) | undefined;
  private beingReplaced: StoredRing | undefined;

  constructor(private readonly services: Services) {}

  readonly read = sharedRead(async (): Promise<StoredRing> => {
    const { host } = this.services.environment;
    const readAt = host.now();
    const bytes = await this.services.records.get(KEY_RING_KEY);
    const decoded = bytes && (await decodeRecord<StoredRing>(Kind.KeyRing, bytes, 'The key ring', host));
    const generations = decoded?.value.generations ?? [];
    for (const root of this.secrets.keys())
      if (!generations.some((each) => each.root === root)) this.secrets.delete(root);
    this.last = { generations, bytes, readAt };
    return this.last;
  });

  /** The generations that are in force, as lately read. They are read again if they do not go up to the given one. */
  async inForce(upTo = 0): Promise<Generation[]> {
    const { host } = this.services.environment;
    const { last } = this;
    const age = last ? Math.abs(host.now() - last.readAt) : Number.POSITIVE_INFINITY;
    const isUsable = last && age < KEY_RING_FRESH_MS && (last.generations.at(-1)?.number ?? 0) >= upTo;
    if (isUsable && age >= KEY_RING_FRESH_MS / 2) this.readAhead(last);
    const { generations } = isUsable ? last : await this.read();
    return generations.filter(({ retiresAt }) => retiresAt === undefined || host.now() < retiresAt);
  }

  async derive(generation: Generation, permission: Permission, lineage?: string): Promise<SigningKey> {
    const accessKeyId = keyIdOf({ generation: generation.number, permission, lineage });
    const secret = await this.secretOf(generation);
    return { accessKeyId, secretAccessKey: await this.services.environment.host.hmacSha256(secret, accessKeyId) };
  }

  /** So that on a busy node no request waits for the ring. If this fails, the next one that must wait reads it again. */
  private readAhead(aging: StoredRing): void {
    if (this.beingReplaced === aging) return;
    this.beingReplaced = aging;
    this.read().catch(() => undefined);
  }

  private secretOf({ root }: Generation): Promise<Uint8Array> {
    const known = this.secrets.get(root);
    if (known) return known;
    const what = `The root key ${root}`;
    const secret = this.services.storage.blobs.get(root).then((bytes) => {
      if (!bytes) throw damaged(what, 'is missing');
      return unpack(Kind.RootKey, bytes, what, this.services.environment.host);
    });
    this.secrets.set(root, secret);
    secret.catch(() => this.secrets.delete(root));
    return secret;
  }
}
