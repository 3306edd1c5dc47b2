import type { ReactElement } from 'react';
import { useQuery } from 'varve/react';
import { schema } from './schema.js';

interface Props {
  among: 'project' | 'person';
  label: string;
  /** The text for choosing nothing. */
  none: string;
  id: number | undefined;
  onChange(id: number | undefined): void;
}

/** All the choices among one collection ask the same, and so share one watch. */
export function Choice({ among, label, none, id, onChange }: Props): ReactElement {
  const { data: choices = [] } = useQuery(schema.queries[among].find({ orderBy: { name: 'asc' } }));
  return (
    <select aria-label={label} value={id ?? ''} onChange={({ target }) => onChange(Number(target.value) || undefined)}>
      <option value="">{none}</option>
      {choices.map(({ _id, name }) => (
        <option key={_id} value={_id}>
          {name}
        </option>
      ))}
    </select>
  );
}
