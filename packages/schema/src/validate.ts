import { incorrect, isPlainObject, type VarveError } from '@varve/model';
import type { Layout } from './layout.js';

export type Fields = Record<string, unknown>;

interface Problem {
  readonly path: readonly (string | number)[];
  readonly message: string;
}

export function invalidDocument({ name }: Layout, issues: readonly Problem[]): VarveError {
  const listed = issues.map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
  return incorrect('varve/invalid-document', `The ${name} is not valid. ${listed.join('; ')}`, {
    collection: name,
    issues,
  });
}

/** The document as it would be read after the changes, but with each ref that changes as it was given. */
function merged(layout: Layout, stored: Fields | null, changes: Fields): Fields {
  const whole: Fields = {};
  for (const { key, many } of layout.fields) {
    const source = Object.hasOwn(changes, key) ? changes : (stored ?? {});
    const value = (Object.hasOwn(source, key) ? source[key] : undefined) ?? (many ? [] : undefined);
    if (value !== undefined) whole[key] = value;
  }
  return whole;
}

/** The changes, as the validator gives them back. For a new document that includes its defaults. */
export async function passValidator(layout: Layout, stored: Fields | null, changes: Fields): Promise<Fields> {
  const verdict = await layout.validator?.['~standard'].validate(merged(layout, stored, changes));
  if (verdict?.issues) {
    const issues = verdict.issues.map(({ path = [], message }) => {
      const keys = path.map((step) => (typeof step === 'object' ? step.key : step));
      return { path: keys.map((key) => (typeof key === 'number' ? key : String(key))), message };
    });
    throw invalidDocument(layout, issues);
  }
  const output = verdict?.value;
  if (!isPlainObject(output)) return changes;
  const taken = layout.fields.filter(
    ({ key, target }) =>
      !target &&
      Object.hasOwn(output, key) &&
      output[key] !== undefined &&
      (Object.hasOwn(changes, key) ? changes[key] !== null : !stored),
  );
  return { ...changes, ...Object.fromEntries(taken.map(({ key }) => [key, output[key]])) };
}

/** Resolves to the changes to make. It throws unless they leave a valid document. */
export async function validate(layout: Layout, stored: Fields | null, given: Fields): Promise<Fields> {
  const changes = await passValidator(layout, stored, given);
  const whole = merged(layout, stored, changes);
  const isAbsent = ({ key, many }: { key: string; many?: boolean }): boolean =>
    !Object.hasOwn(whole, key) || (many === true && (whole[key] as unknown[]).length === 0);
  const missing = layout.fields.filter((field) => field.required && isAbsent(field));
  if (missing.length > 0)
    throw invalidDocument(
      layout,
      missing.map(({ key }) => ({ path: [key], message: 'It is required' })),
    );
  if (layout.fields.every(isAbsent))
    throw invalidDocument(layout, [{ path: [], message: 'It needs at least one field. To remove it, use delete' }]);
  return changes;
}
