import { FIRST_TX_ID, toVarveError, type VarveError } from '@varve/model';
import type { ComponentChildren, JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { ShownDatom, Slice } from '../../src/page-protocol.js';
import { Failure } from './states.js';
import { AttributeLink, EntityLink, ValueText } from './values.js';

export const PAGE = 100;

export function DatomValue({ datom }: { datom: ShownDatom }): JSX.Element {
  return datom.target ? <EntityLink {...datom.target} /> : <ValueText value={datom.value} />;
}

export function Sign({ added }: { added: boolean }): JSX.Element {
  const word = added ? 'asserted' : 'retracted';
  return (
    <span class={`sign ${word}`} role="img" aria-label={word} title={word}>
      {added ? '+' : '−'}
    </span>
  );
}

/** @param isStored False for a preview, whose new entities have no pages. */
export function DatomTable({
  datoms,
  isStored = true,
}: {
  datoms: readonly ShownDatom[];
  isStored?: boolean;
}): JSX.Element {
  const plain = ({ id, label }: ShownDatom['entity']): JSX.Element => (
    <>
      <bdi>{label ?? id}</bdi> {label && id < FIRST_TX_ID && <span class="id">{id}</span>}
    </>
  );
  return (
    <table class="datoms">
      <thead>
        <tr>
          <th>
            <span class="unseen">Change</span>
          </th>
          <th>Entity</th>
          <th>Attribute</th>
          <th>Value</th>
        </tr>
      </thead>
      <tbody>
        {datoms.map((datom, i) => (
          <tr key={i} class={datom.added ? undefined : 'retracted'}>
            <td>
              <Sign added={datom.added} />
            </td>
            {datoms[i - 1]?.entity.id === datom.entity.id ? (
              <td class="repeat">
                <span class="unseen">The same</span>
              </td>
            ) : (
              <td>{isStored ? <EntityLink {...datom.entity} /> : plain(datom.entity)}</td>
            )}
            <td>
              {isStored ? <AttributeLink name={datom.attribute} /> : <span class="keyword">:{datom.attribute}</span>}
            </td>
            <td>{datom.target && !isStored ? plain(datom.target) : <DatomValue datom={datom} />}</td>
          </tr>
        ))}
      </tbody>
    </table>
  );
}

interface MoreProps {
  readonly first: readonly ShownDatom[];
  readonly count: number;
  load(slice: Slice): Promise<ShownDatom[]>;
  children(datoms: readonly ShownDatom[]): ComponentChildren;
}

/** Some datoms, and a button that fetches more of them. */
export function WithMore({ first, count, load, children }: MoreProps): JSX.Element {
  const [wanted, setWanted] = useState(0);
  const [longer, setLonger] = useState<{ datoms?: readonly ShownDatom[]; wanted: number; error?: VarveError }>({
    wanted,
  });
  const calls = useRef({ made: 0, heard: 0 }).current;
  // As many are fetched again whenever the first few are. A later call's answer is never replaced by an earlier one's.
  useEffect(() => {
    if (wanted === 0) return;
    const call = ++calls.made;
    const hear = (outcome: object): void => {
      if (call > calls.heard) setLonger(({ datoms }) => ({ datoms, wanted, ...outcome }));
      calls.heard = Math.max(calls.heard, call);
    };
    load({ offset: 0, limit: wanted }).then(
      (datoms) => hear({ datoms }),
      (thrown: unknown) => hear({ error: toVarveError(thrown) }),
    );
  }, [first, wanted]);
  const { datoms = first, error } = longer;
  const isLoading = longer.wanted < wanted;
  const loadMore = (): void => setWanted(Math.max(wanted + 1, datoms.length + PAGE));
  return (
    <>
      {children(datoms)}
      {error && <Failure error={error} />}
      {datoms.length < count && (
        <button type="button" class="link more" aria-busy={isLoading} onClick={loadMore}>
          Show more ({(count - datoms.length).toLocaleString('en-US')} left)
        </button>
      )}
    </>
  );
}
