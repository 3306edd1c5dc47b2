// Permissions, and the objects that hold their keys. See docs/access.md.
import type { ArgumentsOf, Operation } from './protocol.js';

export type Permission =
  { readonly kind: 'admin' | 'catalog' } | { readonly kind: 'read' | 'write'; readonly name: string };

export interface SigningKey {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
}

/** A key object is this, as plain JSON, so that a client in any language can read it. */
export interface KeyObject extends SigningKey {
  readonly version: number;
}

export const KEY_OBJECT_VERSION = 1;
export const ADMIN: Permission = { kind: 'admin' };
export const CATALOG: Permission = { kind: 'catalog' };
export const DATABASE_KEYS_PREFIX = 'access/dbs/db/';

/** Each key signs the request once more, and the signatures must fit in a header. */
export const MAX_KEYS_PER_REQUEST = 32;

export function keyObjectOf(permission: Permission): string {
  if (!('name' in permission))
    return permission.kind === 'admin' ? 'access/admin/.keys' : 'access/dbs/catalog/read/.keys';
  return `${DATABASE_KEYS_PREFIX}${permission.name}/${permission.kind === 'read' ? 'read/' : ''}.keys`;
}

/** The permission and those that include it, weakest first. */
export function sufficientFor(needed: Permission): Permission[] {
  if (needed.kind === 'admin') return [ADMIN];
  return needed.kind === 'read' ? [needed, { ...needed, kind: 'write' }, ADMIN] : [needed, ADMIN];
}

export function describePermission(permission: Permission): string {
  if ('name' in permission) return `${permission.kind} the database ${permission.name}`;
  return permission.kind === 'admin' ? 'create, branch or delete databases' : 'list databases';
}

/** One thing that a call must be allowed, and the log that it says the name stands for. */
export interface Need {
  readonly permission: Permission;
  readonly id?: string;
}

export function needsOf<Op extends Operation>(op: Op, call: ArgumentsOf<Op>): Need[] {
  if (op === 'list') return [{ permission: CATALOG }];
  if (op === 'create' || op === 'branch' || op === 'lookup') return [{ permission: ADMIN }];
  if (op === 'connect') return [{ permission: { kind: 'read', name: (call as ArgumentsOf<'connect'>).name } }];
  const { db, sources = [] } = call as ArgumentsOf<'q'>;
  const kind = op === 'transact' || op === 'index' ? 'write' : 'read';
  const named = [db, ...sources.map((source) => source.db)].map(
    ({ name, id }): Need => ({ permission: { kind, name }, id }),
  );
  return op === 'delete' ? [{ permission: ADMIN }, ...named] : named;
}

/** What a bastion puts in the bucket when it boots. Whoever may read these may tunnel. */
export const BASTION_OBJECTS = {
  privateKey: 'access/bastion/private-key',
  hostKey: 'access/bastion/host-key',
  /** `<instance id> <user>@<address>:<port>` */
  address: 'access/bastion/address',
} as const;

/** The tags on its Auto Scaling group, by which `varve tunnel` finds it, its bucket and the cluster. */
export const BASTION_TAGS = { system: 'varve:bastion', bucket: 'varve:bucket', url: 'varve:url' } as const;
