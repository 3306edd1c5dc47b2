import type { ReactElement } from 'react';
import { useEntity, useSuspenseQuery } from 'varve/react';

/** Transactions' ids count up by one, and each can stand for its moment. */
const FIRST_AND_LAST = '[:find [(min ?tx) (max ?tx)] :where [?tx :db/txInstant]]';

export function TimeSlider({
  asOf,
  onChange,
}: {
  asOf: number | null;
  onChange(asOf: number | null): void;
}): ReactElement {
  const [first, last] = useSuspenseQuery<[number, number]>(FIRST_AND_LAST);
  const { data: then } = useEntity(['db/txInstant'], asOf);
  return (
    <label className="time">
      <input
        type="range"
        aria-label="Time"
        min={1}
        max={last - first}
        value={(asOf ?? last) - first}
        onChange={({ target }) => onChange(first + target.valueAsNumber < last ? first + target.valueAsNumber : null)}
      />
      <output>{asOf === null ? 'Now' : then?.['db/txInstant']?.toLocaleString()}</output>
    </label>
  );
}
