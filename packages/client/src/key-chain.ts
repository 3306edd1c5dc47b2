import { databaseNotFound, isPlainObject, limitExceeded, VarveError } from '@varve/model';
import {
  describePermission,
  KEY_OBJECT_VERSION,
  type KeyLocation,
  keyObjectOf,
  MAX_KEYS_PER_REQUEST,
  type Permission,
  type SigningKey,
  sufficientFor,
} from '@varve/wire';

export type KeyReading = { readonly text: string } | { readonly failure: 'missing' | 'denied' };

/** Reads key objects with the app's own credentials. It throws if that fails for another reason than those it can give. */
export interface KeyStore {
  read(location: KeyLocation, object: string): Promise<KeyReading>;
  close(): Promise<void>;
}

export const addressOf = ({ bucket, prefix }: KeyLocation, object: string): string =>
  `s3://${bucket}/${prefix}${object}`;

function parseKey(text: string, address: string): SigningKey {
  let json: unknown;
  try {
    json = JSON.parse(text);
  } catch {
    // The parser's own message would quote the secret.
  }
  const { version, accessKeyId, secretAccessKey } = isPlainObject(json) ? json : ({} as Record<string, unknown>);
  if (typeof version === 'number' && version > KEY_OBJECT_VERSION)
    throw new VarveError(
      'unsupported',
      'varve/newer-format',
      `${address} was written by a newer Varve; upgrade to read it.`,
    );
  if (typeof accessKeyId === 'string' && typeof secretAccessKey === 'string') return { accessKeyId, secretAccessKey };
  throw new VarveError('fault', 'varve/damaged', `${address} does not hold a key. Run varve init to write it again.`);
}

function noKey(location: KeyLocation, needed: Permission, isDenied: boolean): VarveError {
  const object = addressOf(location, keyObjectOf(needed));
  if (isDenied) {
    const doubt = 'name' in needed ? ' S3 also answers so if there is no such database.' : '';
    const arn = object.replace('s3://', 'arn:aws:s3:::');
    const message = `To ${describePermission(needed)}, these AWS credentials must be able to read ${object}, and that was denied. Allow them s3:GetObject on ${arn}.${doubt}`;
    return new VarveError('forbidden', 'varve/key-denied', message, { object });
  }
  if ('name' in needed)
    return databaseNotFound(
      needed.name,
      `There is no database named ${needed.name}: its key, ${object}, is not there.`,
    );
  return new VarveError(
    'not-found',
    'varve/storage-missing',
    `There is no key at ${object}. Create it with varve init.`,
  );
}

/** The keys that a client has read. Once one is refused, the whole chain is dropped, since they are rotated together. */
export class KeyChain {
  private readonly held = new Map<string, SigningKey>();
  private readonly searches = new Map<string, Promise<SigningKey>>();

  constructor(
    private readonly store: KeyStore,
    private readonly location: KeyLocation,
  ) {}

  /** The fewest keys at hand that prove the permissions. Those that are not at hand are read. */
  async keysFor(permissions: readonly Permission[]): Promise<SigningKey[]> {
    const keys = new Set<SigningKey>();
    for (const needed of permissions) keys.add(this.strongestFor(needed) ?? (await this.search(needed)));
    if (keys.size <= MAX_KEYS_PER_REQUEST) return [...keys];
    throw limitExceeded(
      'keys',
      MAX_KEYS_PER_REQUEST,
      'The query reads too many databases that each need their own key',
    );
  }

  private strongestFor(needed: Permission): SigningKey | undefined {
    return sufficientFor(needed)
      .map((permission) => this.held.get(keyObjectOf(permission)))
      .findLast(Boolean);
  }

  private search(needed: Permission): Promise<SigningKey> {
    const object = keyObjectOf(needed);
    const search = this.searches.get(object) ?? this.readWeakest(needed).finally(() => this.searches.delete(object));
    this.searches.set(object, search);
    return search;
  }

  private async readWeakest(needed: Permission): Promise<SigningKey> {
    const failures: string[] = [];
    for (const object of sufficientFor(needed).map(keyObjectOf)) {
      const reading = await this.store.read(this.location, object);
      if ('text' in reading) {
        const key = parseKey(reading.text, addressOf(this.location, object));
        this.held.set(object, key);
        return key;
      }
      failures.push(reading.failure);
    }
    // A database's keys come and go together, so any of them that is missing shows that it is not there.
    throw noKey(this.location, needed, !failures.slice(0, 'name' in needed ? -1 : 1).includes('missing'));
  }
}
