import { FIRST_TX_ID, toVarveError, type VarveError } from '@varve/model';
import type { ComponentChildren, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ShownDatom, Slice } from '../../src/protocol.js';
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
  const [later, setLater] = useState<{ after: unknown; datoms: readonly ShownDatom[]; error?: VarveError }>();
  const [isLoading, setIsLoading] = useState(false);
  const { datoms = first, error } = later?.after === first ? later : {};
  const loadMore = async (): Promise<void> => {
    if (isLoading) return;
    setIsLoading(true);
    await load({ offset: datoms.length, limit: PAGE }).then(
      (more) => setLater({ after: first, datoms: [...datoms, ...more] }),
      (thrown: unknown) => setLater({ after: first, datoms, error: toVarveError(thrown) }),
    );
    setIsLoading(false);
  };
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
