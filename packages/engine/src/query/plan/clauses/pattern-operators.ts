// The operators of a data pattern on a database.

import { Part } from '../../../index/read/hits.js';
import type { Attribute } from '../../../schema/attribute.js';
import type { Snapshot } from '../../../snapshot/snapshot.js';
import { PARTS } from '../../bind/check-pattern.js';
import { entityKeys, identKeys, isOwnKey, valueKeys } from '../../bind/keys.js';
import { Origin } from '../../bind/origin.js';
import { columnAt } from '../../operators/batches.js';
import type { DatomOutput } from '../../operators/datom-output.js';
import { EqualityFilter } from '../../operators/filter.js';
import { AnyAttributeLookup, type GivenPart, IndexLookup } from '../../operators/index-lookup.js';
import { IndexScan, type ScanRange } from '../../operators/index-scan.js';
import type { Operator } from '../../operators/operator.js';
import { OrderedScan, type ScanOrder } from '../../operators/ordered-scan.js';
import type { Conversion } from '../../operators/project.js';
import { TransactionJoin } from '../../operators/transaction-join.js';
import type { Term } from '../../parse/ast.js';
import type { Built, Site } from '../plan.js';
import type { Slots } from '../slots.js';
import type { UsableLimit, ValueBounds } from '../value-bounds.js';
import { addConversion, placeOutputs } from './outputs.js';

/** What is known of one part of a pattern when it runs. */
export type PatternPart =
  | { readonly role: 'free'; readonly name: string }
  | { readonly role: 'given'; readonly term: Term; readonly origin: Origin; readonly varies: boolean };

/** How a pattern reads the database. */
export interface Access {
  readonly source: string;
  readonly parts: readonly PatternPart[];
  /** Where it is a constant. */
  readonly attribute: Attribute | undefined;
  readonly index: 'eavt' | 'aevt' | 'avet';
  /** On the values if the index is AVET and the value is free, and otherwise on the entities. */
  readonly bounds: ValueBounds<UsableLimit> | undefined;
  /** Set if the value is an entity of this source, which a keyword attribute holds by its ident. */
  readonly identsOf: string | undefined;
  readonly yieldsOne: boolean;
  readonly order?: ScanOrder;
}

const varies = (part: PatternPart): boolean => part.role === 'given' && part.varies;

/** Whether different rows of the input look for different datoms. */
export const isKeyed = (parts: readonly PatternPart[]): boolean => parts.slice(0, Part.Tx).some(varies);

function givenPart(part: PatternPart, slots: Slots): GivenPart | undefined {
  return part.role === 'given' ? { operand: slots.operand(part.term), origin: part.origin } : undefined;
}

/** The given value of a pattern that names its attribute, as that attribute's datoms hold it. */
function storedValue({ source, identsOf }: Access, attribute: Attribute, { operand, origin }: GivenPart): Conversion {
  if (identsOf)
    return (batch, _, { sources, execution }) =>
      identKeys(sources.get(identsOf) as Snapshot, operand(batch), batch, origin, execution);
  if (isOwnKey(attribute, origin)) return operand;
  return (batch, _, { sources, execution }) =>
    valueKeys(sources.get(source) as Snapshot, attribute, operand(batch), batch, origin, execution);
}

function scanRange(access: Access, { slots }: Site, txSlot: number | undefined, prepare: Operator[]): ScanRange {
  const { source, parts, attribute, index, bounds } = access;
  const value = givenPart(parts[Part.V], slots);
  const v = attribute && value && columnAt(addConversion(storedValue(access, attribute, value), prepare, slots));
  const [low, high] = [bounds?.low ?? [], bounds?.high ?? []].map((limits) =>
    limits.map(({ term, keyFor, isStrict }) => ({ operand: slots.operand(term), keyFor, isStrict })),
  );
  return { source, txSlot, index, a: attribute?.id, v, low, high };
}

function storedPart(
  access: Access,
  attribute: Attribute,
  value: GivenPart,
  { slots }: Site,
  prepare: Operator[],
): GivenPart {
  const conversion = storedValue(access, attribute, value);
  const operand = conversion === value.operand ? value.operand : columnAt(addConversion(conversion, prepare, slots));
  return { operand, origin: Origin.Datom };
}

function reader(
  access: Access,
  output: DatomOutput,
  site: Site,
  txSlot: number | undefined,
  prepare: Operator[],
): Operator {
  const { source, parts, attribute, order } = access;
  const [e, a, v] = parts.slice(0, Part.Tx).map((part) => givenPart(part, site.slots));
  if (order) return new OrderedScan(scanRange(access, site, txSlot, prepare), order, output);
  if (!e && !v && (attribute || !a)) return new IndexScan(scanRange(access, site, txSlot, prepare), output);
  if (!attribute) return new AnyAttributeLookup({ source, txSlot, e, v }, a, output);
  const given = parts[Part.E];
  const entity = given.role === 'given' && given.term.kind === 'variable' ? given.term.name : undefined;
  const [earlierAttributes, laterAttributes] = [site.earlier, site.later].map((steps) =>
    steps.flatMap(({ lookup }) =>
      lookup && lookup.entity === entity && lookup.source === source ? lookup.attribute : [],
    ),
  );
  const attributeCount = earlierAttributes.length + 1 + laterAttributes.length;
  const isCompared = output.parts.some(({ part }) => part === Part.V);
  const value = v && !isCompared ? storedPart(access, attribute, v, site, prepare) : undefined;
  return new IndexLookup([{ source, txSlot, e, a: attribute.id, v: value, laterAttributes, attributeCount, output }]);
}

export function buildPattern(access: Access, site: Site): Built {
  const { source, parts, attribute } = access;
  const { slots } = site;
  const [prepare, filters]: Operator[][] = [[], []];
  const free = PARTS.flatMap((part) => (parts[part].role === 'free' ? { part, name: parts[part].name } : []));
  const outputs = placeOutputs(
    free.map(({ name }) => name),
    site,
  );
  const found = free.flatMap(({ part }, i) => (outputs.slots[i] === undefined ? [] : { part, slot: outputs.slots[i] }));
  const innerSlots = found.map(({ slot }) => slot);

  // No index begins with the transaction or with `added`, so where they are given, they are read and then compared.
  const [tx, added] = [givenPart(parts[Part.Tx], slots), givenPart(parts[Part.Added], slots)];
  const toIds: Conversion | undefined =
    tx &&
    ((batch, buffers, { sources, execution }) =>
      entityKeys(sources.get(source) as Snapshot, tx.operand(batch), batch, tx.origin, buffers, execution));
  const txSlot = toIds && addConversion(toIds, prepare, slots);
  const addedSlot = added && addConversion(added.operand, prepare, slots);
  // An entity's only value is read and compared too, since that can be done for a whole batch at once.
  const value =
    access.yieldsOne && parts[Part.E].role === 'given' && !attribute?.isMany
      ? givenPart(parts[Part.V], slots)
      : undefined;
  const valueSlot = attribute && value && addConversion(storedValue(access, attribute, value), prepare, slots);
  const compared = [
    { part: Part.V, given: valueSlot },
    { part: Part.Tx, given: txSlot },
    { part: Part.Added, given: addedSlot },
  ].flatMap(({ part, given }) => (given === undefined ? [] : { part, given, slot: slots.fresh() }));

  const isOneEnough = access.yieldsOne || found.length + compared.length === 0;
  const readsEveryAttribute = !attribute && parts[Part.A].role === 'free' && parts[Part.V].role === 'given';
  const output = { parts: [...found, ...compared], isOneEnough, isInPlace: isOneEnough && !readsEveryAttribute };
  const yields = output.isInPlace ? 'one' : undefined;
  filters.push(...outputs.repeatFilters);

  if (txSlot !== undefined && varies(parts[Part.Tx]) && !isKeyed(parts)) {
    const inner = [{ operators: [reader(access, { ...output, carry: [] }, site, txSlot, prepare), ...filters] }];
    const [innerKeys, inputKeys] = [
      compared.map(({ slot }) => columnAt(slot)),
      compared.map(({ given }) => columnAt(given)),
    ];
    const join = new TransactionJoin({ inner, innerKeys, innerSlots, inputKeys, carry: outputs.carry }, source, txSlot);
    return { operators: [...prepare, join], yields };
  }
  for (const { given, slot } of compared) filters.push(new EqualityFilter(columnAt(given), columnAt(slot)));
  const carry = [...outputs.carry, ...compared.map(({ given }) => given)];
  const read = reader(access, { ...output, carry }, site, txSlot, prepare);
  return { operators: [...prepare, read, ...filters], yields };
}
