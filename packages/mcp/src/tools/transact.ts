import { checkName, attribute as define, NAME, NAME_ATTRIBUTE } from '@varve/claims/parts';
import { invalidArgument, isKeywordText, VarveError, withoutColon } from '@varve/model';
import { z } from 'zod';
import { isRef, Names } from '../entity-names.js';
import { attribute, entity, name, scalar } from '../inputs.js';
import { tool } from '../tool.js';

export const AGENT = 'varve.tx/agent';
export const ATTRIBUTES = [NAME_ATTRIBUTE, define(AGENT, 'string', 'Who made the transaction')];

const MOST_FACTS = 10_000;

const fact = z.strictObject({
  op: z.enum(['assert', 'retract']),
  entity,
  attribute,
  value: scalar.optional().describe('Needed to assert. A retraction without it takes whatever value there is.'),
});

type Given = z.output<typeof fact>;

function check({ op, entity: subject, attribute: given, value }: Given, i: number): void {
  const text = withoutColon(given);
  if (typeof subject === 'string') checkName(`facts[${i}].entity`, subject);
  if (op === 'assert' && value === undefined) throw invalidArgument(`facts[${i}] asserts, so it needs a value.`);
  if (/^(db|varve)[./]/.test(text))
    throw invalidArgument(
      `facts[${i}].attribute is in a namespace that the database keeps for itself. Choose another.`,
    );
  if (!isKeywordText(text) || /(^|\/)_/.test(text))
    throw invalidArgument(
      `facts[${i}].attribute, ${JSON.stringify(given)}, cannot be an attribute. Begin with a letter, and use letters, digits, - _ . and at most one /, as in "due-date" or "task/due".`,
    );
}

/** An entity is made by the first assertion that names it. A retraction from one that is not there has nothing to do. */
async function formsFor(facts: readonly Given[], names: Names): Promise<unknown[]> {
  const targetOf = ({ attribute: key, value }: Given): string | undefined =>
    isRef(names.attribute(key)) && typeof value === 'string' && !value.startsWith(':')
      ? checkName('The value of a ref', value)
      : undefined;
  const mentioned = [...new Set(facts.flatMap((each) => [each.entity, targetOf(each) ?? each.entity]))];
  const numbered = mentioned.filter((each) => typeof each === 'number');
  const [found, inUse] = await Promise.all([names.idsOf(mentioned), names.inUse(numbered)]);
  const stray = numbered.find((id) => !inUse.has(id));
  if (stray !== undefined)
    throw invalidArgument(
      `No entity with facts has the id ${stray}. Give a name, as a string, such as "project:atlas".`,
    );
  const ids = new Map(mentioned.map((each, i) => [each, found[i]]));
  const forms: unknown[] = [];
  const made = (subject: string | number): string | number => {
    const id = ids.get(subject) ?? `named ${subject}`;
    if (typeof id === 'string') forms.push({ 'db/id': id, [NAME]: subject });
    return id;
  };
  for (const each of facts) {
    const [key, target] = [`:${withoutColon(each.attribute)}`, targetOf(each)];
    if (each.op === 'assert')
      forms.push([':db/add', made(each.entity), key, target === undefined ? each.value : made(target)]);
    else if ([each.entity, target ?? each.entity].every((subject) => ids.get(subject) !== undefined))
      forms.push([
        ':db/retract',
        ids.get(each.entity),
        key,
        ...(each.value === undefined ? [] : [target === undefined ? each.value : ids.get(target)]),
      ]);
  }
  return forms;
}

/** The database's own message has ids and EDN, which this caller has never seen. */
function clashAmong(facts: readonly Given[], names: Names): VarveError | undefined {
  const earlier = new Map<string, number[]>();
  for (const [j, later] of facts.entries()) {
    const key = JSON.stringify([later.entity, withoutColon(later.attribute)]);
    const isSingle = names.attribute(later.attribute)?.cardinality.text !== 'db.cardinality/many';
    for (const i of earlier.get(key) ?? []) {
      const { op, value } = facts[i];
      const both = `facts[${i}] and facts[${j}] are both about ${JSON.stringify(later.attribute)} of ${JSON.stringify(later.entity)}`;
      if (op === 'assert' && later.op === 'assert' && isSingle && value !== later.value)
        return new VarveError(
          'conflict',
          'db.error/datoms-conflict',
          `${both}, which holds one value. Keep one, or use an attribute or an entity for each.`,
        );
      if (op !== later.op && (value === later.value || value === undefined || later.value === undefined))
        return new VarveError(
          'conflict',
          'db.error/datoms-conflict',
          `${both}, and one retracts what the other asserts. The facts of a call have no order, and asserting replaces the old value by itself, so leave out the retraction.`,
        );
    }
    if (!earlier.get(key)?.push(j)) earlier.set(key, [j]);
  }
  return undefined;
}

function explain(error: unknown, facts: readonly Given[], names: Names): unknown {
  if (!(error instanceof VarveError)) return error;
  if (error.code === 'db.error/datoms-conflict') return clashAmong(facts, names) ?? error;
  const i = error.code === 'db.error/not-an-entity' ? facts.findIndex((each) => !names.attribute(each.attribute)) : -1;
  if (i < 0) return error;
  const mend = 'This database has a fixed schema, which the schema tool lists. For anything else, use claims_assert';
  return new VarveError(
    error.category,
    error.code,
    `In facts[${i}]: ${names.unknownAttribute(facts[i].attribute)} ${mend}.`,
  );
}

export const transact = tool({
  name: 'transact',
  writes: true,
  description:
    'Asserts and retracts facts, all or none. An attribute holds one value, so asserting replaces the old one, which stays in history. Entities and attributes are made on first use. Returns tx_id, tx_at, count (the facts given) and changed (the values added or removed).',
  input: {
    facts: z.array(fact).min(1).max(MOST_FACTS),
    agent_id: name.optional().describe('Who is writing.'),
    note: z.string().optional().describe('Why.'),
  },
  example: {
    facts: [{ op: 'assert', entity: 'project:atlas', attribute: 'status', value: 'active' }],
    agent_id: 'planner',
    note: 'Kick-off',
  },
  async run({ facts, agent_id: agent, note }, { conn, vocabulary, options }) {
    facts.forEach(check);
    await vocabulary.install(options);
    const names = await Names.of(await conn.db(options), options);
    const about = Object.entries({ [AGENT]: agent, 'db/doc': note }).filter(([, value]) => value !== undefined);
    const forms = [
      ...(await formsFor(facts, names)),
      ...about.map(([key, value]) => [':db/add', 'datomic.tx', key, value]),
    ];
    const { dbAfter, txData } = await conn.transact(forms, options).catch((error: unknown) => {
      throw explain(error, facts, names);
    });
    const after = await Names.of(dbAfter, options);
    return {
      tx_id: dbAfter.t,
      tx_at: txData[0].v,
      count: facts.length,
      changed: txData.filter((datom) => after.isFact(datom)).length,
    };
  },
});
