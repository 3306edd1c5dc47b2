// A retraction reaches further than the documents that a write names: to components, and to the refs of others.
import { type CallOptions, conflict, type Db, type VarveError } from '@varve/model';
import type { Layout } from './layout.js';
import { lackingQuery } from './queries.js';

const stillRequired = (message: string, ids: readonly number[]): VarveError =>
  conflict('varve/still-required', message, { ids });

/**
 * Tries the forms, and throws if they would leave a document without a ref that it requires.
 * @param named Documents that must still be there afterwards.
 */
export async function checkConsequences(
  db: Db,
  forms: readonly unknown[],
  layouts: readonly Layout[],
  named: ReadonlyMap<number, Layout>,
  options: CallOptions,
): Promise<void> {
  const refs = layouts.flatMap((layout) =>
    layout.fields.filter(({ required, target }) => required && target).map((field) => ({ layout, field })),
  );
  const reachesFar = (form: unknown): boolean =>
    Array.isArray(form) &&
    (form[0] === ':db/retractEntity' ||
      (form[0] === ':db/retract' && refs.some(({ field }) => field.ident === form[2])));
  if ((refs.length === 0 && named.size === 0) || !forms.some(reachesFar)) return;
  const [{ dbAfter, txData }, attributes] = await Promise.all([db.with(forms, options), db.schema(options)]);
  const retractions = txData.filter(({ added }) => !added);

  for (const layout of new Set(named.values())) {
    const touched = [...new Set(retractions.map(({ e }) => e))].filter((e) => named.get(e) === layout);
    const query = lackingQuery(layout.fields, undefined, '[?e ...]');
    const left = new Set(await dbAfter.q<number[]>({ query, args: [touched], ...options }));
    const gone = touched.filter((e) => !left.has(e));
    if (gone.length > 0)
      throw stillRequired(
        `The write names the ${layout.name} ${gone[0]}, and also drops a component that is or holds it. Move it first.`,
        gone,
      );
  }
  for (const { layout, field } of refs) {
    const a = attributes[field.ident.slice(1)]?.id;
    const touched = retractions.filter((datom) => datom.a === a).map(({ e }) => e);
    if (touched.length === 0) continue;
    const query = lackingQuery(layout.fields, field, '[?e ...]');
    const ids = await dbAfter.q<number[]>({ query, args: [touched], limit: 3, ...options });
    if (ids.length > 0)
      throw stillRequired(
        `That would take the required ${field.key} from the ${layout.name} ${ids.join(', ')}. Change or delete those first.`,
        ids,
      );
  }
}
