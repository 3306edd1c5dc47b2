// How values, entities and times are shown. All of it is text, so nothing stored can become markup.
import { cellText } from '@varve/io/grid';
import { FIRST_TX_ID, isNumeric, isPlainObject, Keyword, printEdn } from '@varve/model';
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Named } from '../../src/page-protocol.js';
import { hrefOf, toward, usePlace } from '../route.js';

const LONG_TEXT = 400;
const INSTANTS = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'medium' });

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;

export function kindOf(value: unknown): string {
  if (typeof value === 'string') return 'text';
  if (value instanceof Keyword) return 'keyword';
  return isNumeric(value) ? 'number' : isPlainObject(value) || Array.isArray(value) ? 'collection' : 'literal';
}

/** Nil and the empty string would look like an absent value. */
export const textOf = (value: unknown): string => (value === null || value === '' ? printEdn(value) : cellText(value));

export function ValueText({ value }: { value: unknown }): JSX.Element {
  const [isWhole, setIsWhole] = useState(false);
  const text = textOf(value);
  const isCut = !isWhole && text.length > LONG_TEXT;
  return (
    <bdi class={`value ${kindOf(value)}`}>
      {isCut ? `${text.slice(0, LONG_TEXT)}… ` : text}
      {isCut && (
        <button type="button" class="link" onClick={() => setIsWhole(true)}>
          Show all {counted(text.length, 'character')}
        </button>
      )}
    </bdi>
  );
}

export function EntityLink({ id, label }: Named): JSX.Element {
  return (
    <a href={hrefOf(toward(usePlace(), 'entity', { e: id }))}>
      {label ? <bdi>{label}</bdi> : id}
      {label && id < FIRST_TX_ID && <span class="id"> {id}</span>}
    </a>
  );
}

export function AttributeLink({ name }: { name: string }): JSX.Element {
  return (
    <a class="keyword" href={hrefOf(toward(usePlace(), 'entity', { e: `:${name}` }))}>
      :{name}
    </a>
  );
}

export function Instant({ instant }: { instant: Date | null }): JSX.Element | null {
  return (
    instant && (
      <time dateTime={instant.toISOString()} title={instant.toISOString()}>
        {INSTANTS.format(instant)}
      </time>
    )
  );
}

export function TransactionLink({ t, instant }: { t: number; instant: Date | null }): JSX.Element {
  const title = instant ? INSTANTS.format(instant) : undefined;
  return (
    <a class="t" title={title} href={hrefOf(toward(usePlace(), 'timeline', { tx: t }))}>
      t {t}
    </a>
  );
}
