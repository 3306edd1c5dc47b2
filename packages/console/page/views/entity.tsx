import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { EntityView as Entity, Facet, Group } from '../../src/entity.js';
import type { ShownDatom, Slice } from '../../src/page-protocol.js';
import { call, useCall } from '../calls.js';
import { DatomValue, PAGE, Sign, WithMore } from '../parts/datoms.js';
import { Await, Empty } from '../parts/states.js';
import { AttributeLink, counted, EntityLink, Instant, TransactionLink } from '../parts/values.js';
import { go, hrefOf, type Place, toward, usePlace } from '../route.js';

const loader =
  ({ db, t }: Place, facet: Facet) =>
  (slice: Slice): Promise<ShownDatom[]> =>
    call('datomsOf', { db, t, ...facet, ...slice });

function History({ e, group: { a, changes = 0 } }: { e: number; group: Group }): JSX.Element {
  const place = usePlace();
  const facet: Facet = { kind: 'history', e, a };
  const loaded = useCall(
    'datomsOf',
    { db: place.db, t: place.t, ...facet, offset: 0, limit: PAGE },
    place.asOf === undefined,
  );
  const list = (datoms: readonly ShownDatom[]): JSX.Element => (
    <ol class="history">
      {datoms.map((datom, i) => (
        <li key={i} class={datom.added ? undefined : 'retracted'}>
          <TransactionLink {...datom} /> <Instant instant={datom.instant} /> <Sign added={datom.added} />{' '}
          <DatomValue datom={datom} />
        </li>
      ))}
    </ol>
  );
  return (
    <Await loaded={loaded}>
      {(first) => (
        <WithMore first={first} count={changes} load={loader(place, facet)}>
          {list}
        </WithMore>
      )}
    </Await>
  );
}

function AttributeRows({ e, group }: { e: number; group: Group }): JSX.Element {
  const place = usePlace();
  const { a, attribute, count, datoms, changes = 0 } = group;
  const opened = place.params.getAll('history');
  const isOpen = opened.includes(attribute);
  const history = isOpen ? opened.filter((name) => name !== attribute) : [...opened, attribute];
  const toggle = (): void => go(toward(place, 'entity', { e: place.params.get('e') ?? e, history }), 'replace');
  return (
    <tr>
      <th scope="row">
        <AttributeLink name={attribute} />
      </th>
      <td>
        {count === 0 && <span class="quiet">Retracted</span>}
        <WithMore first={datoms} count={count} load={loader(place, { kind: 'values', e, a })}>
          {(shown) => (
            <ul>
              {shown.map((datom, i) => (
                <li key={i}>
                  <DatomValue datom={datom} />
                </li>
              ))}
            </ul>
          )}
        </WithMore>
        {isOpen && <History e={e} group={group} />}
      </td>
      <td class="right">
        <button
          type="button"
          class={changes > count ? 'link changed' : 'link quiet'}
          aria-expanded={isOpen}
          aria-label={`History of :${attribute}`}
          onClick={toggle}
        >
          {changes > count ? counted(changes, 'change') : 'History'}
        </button>
      </td>
    </tr>
  );
}

function References({ id, references }: Entity): JSX.Element {
  const place = usePlace();
  return (
    <section class="panel references" aria-label="Referred to by">
      <h2>Referred to by</h2>
      {references.length === 0 && <p class="quiet">Nothing refers to this entity.</p>}
      {references.map(({ a, attribute, count, datoms }) => (
        <div key={a}>
          <h3>
            <AttributeLink name={attribute} /> <span class="tag">{count.toLocaleString('en-US')}</span>
          </h3>
          <WithMore first={datoms} count={count} load={loader(place, { kind: 'references', e: id, a })}>
            {(shown) => (
              <ul>
                {shown.map(({ entity }) => (
                  <li key={entity.id}>
                    <EntityLink {...entity} />
                  </li>
                ))}
              </ul>
            )}
          </WithMore>
        </div>
      ))}
    </section>
  );
}

function Page({ e }: { e: string }): JSX.Element {
  const place = usePlace();
  const page = (entity: Entity): JSX.Element => {
    const { id, label, t, attributes } = entity;
    const isAttribute = attributes.some(({ attribute }) => attribute === 'db/valueType');
    const values = { q: `[:find ?e ?value\n :where [?e ${label} ?value]\n :limit 1000]` };
    return (
      <>
        <h1>
          <bdi>{label ?? 'Entity'}</bdi> <span class="id">{id}</span>
          {t !== undefined && <a href={hrefOf(toward(place, 'timeline', { tx: t }))}>See its datoms</a>}
          {isAttribute && <a href={hrefOf(toward(place, 'query', values))}>List its values</a>}
        </h1>
        <div class="columns">
          <section class="panel" aria-label="Attributes">
            <h2>Attributes</h2>
            {attributes.length === 0 && <p class="quiet">Nothing had been said about this entity by t {place.t}.</p>}
            <table class="attributes">
              <tbody>
                {attributes.map((group) => (
                  <AttributeRows key={group.a} e={id} group={group} />
                ))}
              </tbody>
            </table>
          </section>
          <References {...entity} />
        </div>
      </>
    );
  };
  return <Await loaded={useCall('entity', { db: place.db, t: place.t, e }, place.asOf === undefined)}>{page}</Await>;
}

export function EntityView(): JSX.Element {
  const place = usePlace();
  const e = place.params.get('e') ?? '';
  const [typed, setTyped] = useState({ over: e, text: e });
  const text = typed.over === e ? typed.text : e;
  const submit = (event: Event): void => {
    event.preventDefault();
    go(toward(place, 'entity', { e: text.trim() }));
  };
  return (
    <>
      <form class="bar" onSubmit={submit}>
        <input
          class="wide"
          aria-label="Entity"
          placeholder='An id, an :ident, or [:user/email "…"]'
          spellcheck={false}
          value={text}
          onInput={({ currentTarget }) => setTyped({ over: e, text: currentTarget.value })}
        />
        <button type="submit">Open</button>
      </form>
      {e ? (
        <Page key={e} e={e} />
      ) : (
        <Empty title="Open an entity">
          Name one above, or follow a link from a query's result or from the timeline.
        </Empty>
      )}
    </>
  );
}
