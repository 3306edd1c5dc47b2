import type { JSX } from 'preact';
import type { CountedAttribute, SchemaView as Schema } from '../../src/schema.js';
import { type Loaded, useCall } from '../calls.js';
import { Await, Empty } from '../parts/states.js';
import { AttributeLink, counted } from '../parts/values.js';
import { go, hrefOf, toward, usePlace } from '../route.js';
import { SchemaPicture } from './schema-picture.js';

function traitsOf({ cardinality, unique, isComponent, fulltext, noHistory }: CountedAttribute): string[] {
  const traits = [
    cardinality.name === 'many' && 'many',
    unique && `unique ${unique.name}`,
    isComponent && 'component',
    fulltext && 'full text',
    noHistory && 'no history',
  ];
  return traits.filter((trait) => typeof trait === 'string');
}

function Table({ attributes, filter }: { attributes: readonly CountedAttribute[]; filter: string }): JSX.Element {
  const most = attributes.reduce((max, { count }) => Math.max(max, count), 1);
  const wanted = filter.trim().toLowerCase();
  const shown = attributes.filter(({ ident, doc = '' }) => `${ident} ${doc}`.toLowerCase().includes(wanted));
  if (shown.length === 0)
    return <Empty title="No attribute matches">Neither a name nor a description has “{filter}”.</Empty>;
  return (
    <div class="scroller">
      <table class="schema">
        <thead>
          <tr>
            <th>Attribute</th>
            <th>Type</th>
            <th class="right">Datoms</th>
            <td />
            <th>Description</th>
          </tr>
        </thead>
        <tbody>
          {shown.map((attribute) => (
            <tr key={attribute.id}>
              <th scope="row">
                <AttributeLink name={attribute.ident.text} />
              </th>
              <td>
                {attribute.valueType.name}{' '}
                {traitsOf(attribute).map((trait) => (
                  <span key={trait} class="tag">
                    {trait}
                  </span>
                ))}
              </td>
              <td class="right">{attribute.count.toLocaleString('en-US')}</td>
              <td class="share">
                <span style={{ width: `${(100 * attribute.count) / most}%` }} />
              </td>
              <td class="quiet">{attribute.doc}</td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}

export function SchemaView({ schema }: { schema: Loaded<Schema> }): JSX.Element {
  const place = usePlace();
  const { db, t, params } = place;
  const [isPicture, filter] = [params.has('picture'), params.get('filter') ?? ''];
  const links = useCall('links', isPicture ? { db, t } : undefined, place.asOf === undefined);
  const body = ({ attributes }: Schema): JSX.Element => {
    if (attributes.length === 0)
      return (
        <Empty title="No attributes">
          None had been installed by t {t}. <a href={hrefOf(toward(place, 'transact', {}))}>Write a transaction</a> that
          installs one.
        </Empty>
      );
    if (!isPicture) return <Table attributes={attributes} filter={filter} />;
    return <Await loaded={links}>{(found) => <SchemaPicture attributes={attributes} links={found} />}</Await>;
  };
  return (
    <>
      <div class="bar">
        <fieldset class="switch" aria-label="Show">
          <button type="button" aria-pressed={!isPicture} onClick={() => go(toward(place, 'schema', {}))}>
            Table
          </button>
          <button type="button" aria-pressed={isPicture} onClick={() => go(toward(place, 'schema', { picture: 1 }))}>
            Picture
          </button>
        </fieldset>
        {!isPicture && (
          <input
            type="search"
            aria-label="Filter"
            placeholder="Filter"
            value={filter}
            onInput={({ currentTarget }) =>
              go(toward(place, 'schema', { filter: currentTarget.value || undefined }), 'replace')
            }
          />
        )}
        <span class="spacer" />
        {schema.data && (
          <span class="quiet">
            {counted(schema.data.attributes.length, 'attribute')}, {counted(schema.data.datoms, 'datom')}
          </span>
        )}
      </div>
      <div class="panel fill">
        <Await loaded={schema}>{body}</Await>
      </div>
    </>
  );
}
