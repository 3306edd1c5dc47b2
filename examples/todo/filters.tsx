import type { ReactElement } from 'react';
import { Choice } from './choice.js';

export interface Filter {
  done?: boolean;
  project?: number;
  owner?: number;
}

const STATES = [
  ['All', undefined],
  ['Open', false],
  ['Done', true],
] as const;

export function Filters({ filter, onChange }: { filter: Filter; onChange(filter: Filter): void }): ReactElement {
  return (
    <div className="filters">
      {STATES.map(([name, done]) => (
        <button
          key={name}
          type="button"
          aria-pressed={filter.done === done}
          onClick={() => onChange({ ...filter, done })}
        >
          {name}
        </button>
      ))}
      <Choice
        among="project"
        label="Filter by project"
        none="Any project"
        id={filter.project}
        onChange={(project) => onChange({ ...filter, project })}
      />
      <Choice
        among="person"
        label="Filter by owner"
        none="Any owner"
        id={filter.owner}
        onChange={(owner) => onChange({ ...filter, owner })}
      />
    </div>
  );
}
