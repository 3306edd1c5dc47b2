import { Readable } from 'node:stream';
import { importFile } from '@varve/io';
import { printEdn } from '@varve/model';
import { connect } from './clients.js';

export const emptyDatabase = (transactions = [], database = {}) => connect(transactions, { database });

/** Imports text or bytes, under the namespace `t` unless it is RDF. */
export function importText(conn, content, options = {}) {
  const isRdf = ['turtle', 'ntriples', 'rdfxml'].includes(options.format);
  return importFile(conn, Readable.from([Buffer.from(content)]), isRdf ? options : { as: 't', ...options });
}

/** The entities that have an attribute, as EDN without ids, in the order of their creation. */
export async function entitiesWith(conn, attribute, pattern = '[*]') {
  const found = await conn.q({
    query: `[:find [(pull ?e ${pattern}) ...] :where [?e ${attribute}] :order-by [?e]]`,
    exact: true,
  });
  return found.map((entity) => printEdn(entity).replace(/:db\/id \d+(, )?/g, ''));
}

export const typesOf = ({ attributes }) => Object.fromEntries(attributes.map(({ name, type }) => [name, type]));
