// Keeps the key objects in the bucket in step with the key ring and the catalog. See docs/access.md.
import { decodeText, encodeText } from '@varve/engine';
import { sleep, timeOrderedId } from '@varve/model';
import {
  type Catalog,
  encodeRecord,
  type Generation,
  KEY_RING_FRESH_MS,
  KEY_RING_KEY,
  KeyRing,
  Kind,
  namesWithKeys,
  pack,
  type Services,
} from '@varve/query-node';
import { ADMIN, CATALOG, KEY_OBJECT_VERSION, type KeyObject, keyObjectOf, type Permission } from '@varve/wire';

const SECRET_BYTES = 32;
const DATABASES_AT_A_TIME = 16;

/** The text that each key object should hold, or undefined for one that should not be there. */
type Contents = Map<string, string | undefined>;

export class KeyPublisher {
  readonly ring: KeyRing;

  constructor(
    private readonly services: Services,
    private readonly catalog: Catalog,
  ) {
    this.ring = new KeyRing(services);
  }

  /** Makes the first keys if there are none, and mends any key object that is missing or stale. True if it made them. */
  async initialize(): Promise<boolean> {
    const isNew = (await this.ring.read()).generations.length === 0;
    if (isNew) {
      const root = await this.newRoot();
      await this.changeRing((generations) => (generations.length > 0 ? generations : [{ number: 1, root }]));
    }
    await this.publishAll();
    return isNew;
  }

  /**
   * Gives every permission a new key. The old ones are retired only once the new ones can be read, so a client that is
   * refused always finds one that works. If this is cut short, nothing is retired, and it can be run again.
   */
  async rotate(overlapMs: number): Promise<Generation> {
    const { host } = this.services.environment;
    const root = await this.newRoot();
    const isNew = (generation: Generation): boolean => generation.root === root;
    const extended = await this.changeRing((generations) =>
      generations.some(isNew) ? generations : [...generations, { number: (generations.at(-1)?.number ?? 0) + 1, root }],
    );
    const added = extended.find(isNew) as Generation;
    await this.publishAll();

    const now = host.now();
    const retire = (old: Generation): Generation =>
      old.number < added.number ? { ...old, retiresAt: Math.min(old.retiresAt ?? Infinity, now + overlapMs) } : old;
    const kept = await this.changeRing((generations) =>
      generations.map(retire).filter(({ retiresAt = Infinity }) => retiresAt > now),
    );
    // Until then a node may be using the ring as it was.
    await sleep(host, KEY_RING_FRESH_MS);
    const dropped = extended.filter((old) => !kept.some((each) => each.root === old.root));
    await this.services.storage.blobs.remove(dropped.map((old) => old.root));
    return added;
  }

  /**
   * Writes or removes a database's key objects, or without a name those of the whole system. Puts have no condition, so
   * it checks afterwards that what it wrote is still right: of several writers, the last always sees to that.
   */
  async publish(name?: string): Promise<void> {
    let written: Contents = new Map();
    for (;;) {
      const wanted = await this.contentsFor(name);
      if ([...wanted].every(([object, text]) => written.has(object) && written.get(object) === text)) return;
      await Promise.all([...wanted].map(([object, text]) => this.store(object, text)));
      written = wanted;
    }
  }

  private async publishAll(): Promise<void> {
    const names = [...(await this.catalog.names()), ...(await namesWithKeys(this.services.storage.blobs))];
    const remaining = new Set([undefined, ...names]).values();
    const lane = async (): Promise<void> => {
      for (const name of remaining) await this.publish(name);
    };
    await Promise.all(Array.from({ length: DATABASES_AT_A_TIME }, lane));
  }

  private async contentsFor(name: string | undefined): Promise<Contents> {
    const contents: Contents = new Map();
    const newest = (await this.ring.read()).generations.at(-1);
    if (!newest) return contents;
    const lineage = name && (await this.catalog.lineageOf(name));
    const permissions: Permission[] = name
      ? [
          { kind: 'read', name },
          { kind: 'write', name },
        ]
      : [ADMIN, CATALOG];
    for (const permission of permissions) {
      const key = !name || lineage ? await this.ring.derive(newest, permission, lineage) : undefined;
      const object: KeyObject | undefined = key && { version: KEY_OBJECT_VERSION, ...key };
      contents.set(keyObjectOf(permission), object && JSON.stringify(object));
    }
    return contents;
  }

  private async store(object: string, text: string | undefined): Promise<void> {
    const { blobs } = this.services.storage;
    const stored = await blobs.get(object);
    if ((stored && decodeText(stored)) === text) return;
    await (text === undefined ? blobs.remove([object]) : blobs.put(object, encodeText(text)));
  }

  private async newRoot(): Promise<string> {
    const { host } = this.services.environment;
    const root = `access/root/${timeOrderedId(host)}`;
    await this.services.storage.blobs.put(root, await pack(Kind.RootKey, host.randomBytes(SECRET_BYTES), host));
    return root;
  }

  /** @param change May be given its own result, since a write that gives false may have applied. */
  private async changeRing(
    change: (generations: readonly Generation[]) => readonly Generation[],
  ): Promise<readonly Generation[]> {
    const { records, environment } = this.services;
    for (;;) {
      const { generations, bytes } = await this.ring.read();
      const changed = change(generations);
      const record = await encodeRecord(Kind.KeyRing, { generations: changed }, environment.host);
      if (await (bytes ? records.replace(KEY_RING_KEY, bytes, record) : records.create(KEY_RING_KEY, record)))
        return changed;
    }
  }
}
