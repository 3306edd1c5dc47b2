// What a database says about itself.

import { type AttributeInfo, type DbStats, FIRST_USER_ID, kw, System, setKey } from '@varve/model';
import { keyOf, prefix } from '../index/order.js';
import { readRanges } from '../index/read/range-reader.js';
import type { ExecutionContext } from '../runtime/execution-context.js';
import { runTask } from '../runtime/task.js';
import type { Attribute } from '../schema/attribute.js';
import { factsAt } from '../snapshot/lookup.js';
import type { Snapshot } from '../snapshot/snapshot.js';

function toInfo(attribute: Attribute, doc: string | undefined): AttributeInfo {
  const {
    id,
    ident,
    type,
    isMany,
    unique,
    isComponent,
    noHistory,
    fulltext,
    tupleType,
    tupleTypes,
    tupleAttrs,
    preds,
  } = attribute;
  return {
    id,
    ident,
    valueType: kw(`db.type/${type}`),
    cardinality: kw(`db.cardinality/${isMany ? 'many' : 'one'}`),
    ...(unique && { unique: kw(`db.unique/${unique}`) }),
    isComponent,
    noHistory,
    fulltext,
    ...(doc !== undefined && { doc }),
    ...(tupleType && { tupleType }),
    ...(tupleTypes && { tupleTypes: [...tupleTypes] }),
    ...(tupleAttrs && { tupleAttrs: [...tupleAttrs] }),
    ...(preds.length > 0 && { preds: [...preds] }),
  };
}

export async function describeSchema(
  db: Snapshot,
  execution: ExecutionContext,
): Promise<Record<string, AttributeInfo>> {
  const attributes = db.schema.attributes().filter(({ id }) => id >= FIRST_USER_ID);
  const docs = await runTask(
    factsAt(
      db.whole(),
      'aevt',
      attributes.map(({ id }) => keyOf(2, { a: System.doc, e: id })),
      execution,
    ),
  );
  const described: Record<string, AttributeInfo> = {};
  for (const [i, attribute] of attributes.entries()) {
    setKey(described, attribute.ident.text, toInfo(attribute, docs[i][0]?.v as string | undefined));
  }
  return described;
}

async function countByAttribute(db: Snapshot, execution: ExecutionContext): Promise<Map<number, number>> {
  const ids = db.schema.attributes().map(({ id }) => id);
  const counts = ids.map(() => 0);
  await runTask(
    readRanges(
      db.index('aevt'),
      execution,
      ids.length,
      (i) => prefix(1, { a: ids[i] }),
      (i, _, from, to) => {
        counts[i] += to - from;
      },
    ),
  );
  return new Map(ids.map((id, i) => [id, counts[i]]));
}

export async function describeSize(db: Snapshot, execution: ExecutionContext): Promise<DbStats> {
  const attrs: DbStats['attrs'] = {};
  let datoms = 0;
  for (const [id, count] of db.knownCounts() ?? (await countByAttribute(db, execution))) {
    if (count > 0) setKey(attrs, db.schema.attributeById(id).ident.text, { count });
    datoms += count;
  }
  return { t: db.basis.t, datoms, attrs };
}
