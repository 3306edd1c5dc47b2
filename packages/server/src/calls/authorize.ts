import { databaseDeleted, databaseNotFound, forbidden, type VarveError } from '@varve/model';
import type { Catalog, Grant } from '@varve/query-node';
import { describePermission, keyObjectOf, type Need, type Permission, sufficientFor } from '@varve/wire';

export function grantsFor(needed: Permission, grants: readonly Grant[]): Grant[] {
  const objects = sufficientFor(needed).map(keyObjectOf);
  return grants.filter(({ permission }) => objects.includes(keyObjectOf(permission)));
}

function denied(permission: Permission, cause: string): VarveError {
  const object = keyObjectOf(permission);
  const message = `To ${describePermission(permission)}, a request must be signed with the key in ${object}. ${cause}`;
  return forbidden('varve/permission-denied', message, { object });
}

/** A key is for a name and a lineage, and a call reads by id, so the id must be shown to belong to both. */
export async function authorize({ permission, id }: Need, grants: readonly Grant[], catalog: Catalog): Promise<void> {
  const usable = grantsFor(permission, grants);
  if (usable.length === 0) throw denied(permission, 'No key that signed this one allows that.');
  if (!('name' in permission)) return;
  const { name } = permission;
  const isAdmin = usable.some((grant) => grant.permission.kind === 'admin');
  const isFor = (lineage: string | undefined): boolean => isAdmin || usable.some((grant) => grant.lineage === lineage);

  if (id !== undefined) {
    const registration = await catalog.registrationOf(id);
    if (registration?.name !== name) {
      const cause = `The call names a log that is not one of ${name}.`;
      throw isAdmin ? databaseNotFound(name, cause) : denied(permission, cause);
    }
    if (isFor(registration.lineage)) return;
  } else if (isAdmin) return;

  const current = await catalog.lineageOf(name);
  if (current !== undefined && !isFor(current))
    throw denied(permission, 'This one was signed for an earlier database of that name.');
  if (id !== undefined) throw databaseDeleted(name);
}
