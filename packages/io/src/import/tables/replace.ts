// When a row updates an entity, an array or a nested object in it takes the place of the old one. Left to itself, a
// transaction would add to a set, and make a new component each time.
import { isPlainObject, type Pulled, printEdn } from '@varve/model';
import { existing, type Form, type Job } from '../plan.js';
import type { Mapping } from './mapping.js';

/** The same text for the same content, whether it was pulled or is about to be written. */
function canonical(value: unknown): string {
  if (value instanceof Set || Array.isArray(value)) return `[${[...value].map(canonical).sort()}]`;
  if (!isPlainObject(value)) return printEdn(value);
  const entries = Object.entries(value).filter(
    ([name, item]) => name !== 'db/id' && !(item instanceof Set && item.size === 0),
  );
  return `{${entries.map(([name, item]) => `${name} ${canonical(item)}`).sort()}}`;
}

function replacing(form: Form, old: Pulled, mappings: readonly Mapping[]): unknown[] {
  const [kept, retractions] = [{ ...form }, [] as unknown[]];
  for (const {
    attribute: { name, cardinality, isComponent },
    target,
  } of mappings) {
    if (!(name in form) || old[name] === undefined) continue;
    const wanted = cardinality === 'many' ? [...(form[name] as Set<unknown>)] : [form[name]];
    const texts = wanted.map((item) => canonical(target && Array.isArray(item) ? { [target.name]: item[1] } : item));
    for (const item of [old[name]].flat()) {
      const at = texts.indexOf(canonical(item));
      const id = isPlainObject(item) ? item['db/id'] : undefined;
      if (at >= 0) for (const list of [texts, wanted]) list.splice(at, 1);
      else
        retractions.push(
          isComponent ? [':db/retractEntity', id] : [':db/retract', old['db/id'], `:${name}`, id ?? item],
        );
    }
    if (wanted.length === 0) delete kept[name];
    else if (cardinality === 'many') kept[name] = new Set(wanted);
  }
  return [kept, ...retractions];
}

/** Undefined if the table has nothing to replace. Each key occurs once in a file, so the value that the import began with will do. */
export function replacer(
  job: Job,
  key: string,
  own: readonly Mapping[],
  nestedIn: (mapping: Mapping) => Mapping[],
): ((forms: readonly Form[]) => Promise<unknown[]>) | undefined {
  const isInstalled = ({ attribute }: Mapping): boolean => !attribute.isNew;
  const replaced = own.filter(
    (mapping) => isInstalled(mapping) && (mapping.attribute.cardinality === 'many' || nestedIn(mapping).length > 0),
  );
  if (replaced.length === 0 || !existing(job, key)?.unique) return undefined;
  const selectorOf = (mapping: Mapping): unknown => {
    const name = [`:${mapping.attribute.name}`, ':limit', null];
    const inner = mapping.target
      ? [`:${mapping.target.name}`]
      : ['*', ...nestedIn(mapping).filter(isInstalled).map(selectorOf)];
    return mapping.attribute.type === 'ref' ? new Map([[name, [':db/id', ...inner]]]) : name;
  };
  const pattern = [
    ':db/id',
    ...replaced
      .filter(({ reads, target }, i) => reads !== 'ref' || target || nestedIn(replaced[i]).length > 0)
      .map(selectorOf),
  ];
  return async (forms) => {
    const olds = await job.db.pullMany(
      pattern,
      forms.map((form) => [`:${key}`, form[key]]),
      { exact: true },
    );
    return forms.flatMap((form, i) => (olds[i] ? replacing(form, olds[i], replaced) : [form]));
  };
}
