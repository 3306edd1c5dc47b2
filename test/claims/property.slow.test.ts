import { claimRules, openClaims } from '@varve/claims';
import { memoryStorage } from '@varve/storage';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { clientOn, sorted } from '../support/clients.js';
import { runs } from '../support/properties.js';
import { conflicts, DAYS, found, labelOf, Model, meets } from './model.js';

const pick = fc.constantFrom;
const interval = fc
  .uniqueArray(fc.nat(DAYS.length), { minLength: 2, maxLength: 2 })
  .map((ends) => ends.sort().map((end) => end % DAYS.length || null))
  .map(([from, to]) => ({ from, to }));
const said = pick({ value: 'Oslo' }, { value: 7 }, { value: { a: [1] } }, { object: 'ship:b' });
const topic = {
  subject: pick('ship:a', 'ship:a', 'port:c'),
  predicate: pick('port', 'port', 'crew', 'port/next'),
  source: pick('log', 'gossip'),
};
const claim = fc
  .tuple(fc.record({ ...topic, certainty: pick(1, 1, 0.5, 0, -1) }), said, interval)
  .map((parts) => Object.assign({}, ...parts));
const step = fc.record({
  kind: pick('assert', 'assert', 'together', 'supersede', 'correct', 'replace', 'retract', 'index'),
  claims: fc.tuple(claim, claim),
  target: fc.nat(20),
});
const filter = fc
  .tuple(
    fc.record(
      {
        ...topic,
        predicate: pick('port', 'crew', 'port%', '%r%t'),
        type: pick('ship', 'port'),
        minCertainty: pick(-0.5, 0.5),
        validAt: fc.nat(8),
        validBetween: interval,
      },
      { requiredKeys: [] },
    ),
    said,
    fc.array(fc.nat(8), { maxLength: 3 }),
  )
  .map(([all, what, kept]) =>
    Object.fromEntries(Object.entries({ ...all, ...what }).filter((_, i) => kept.includes(i))),
  );

const dateOf = (day) => (day === null ? null : new Date(Date.UTC(2024, 0, day + 1)));
const dated = (given) => ({ ...given, from: dateOf(given.from), to: dateOf(given.to) });
const inDays = (given) => ({
  ...given,
  from: given.from && given.from.getUTCDate() - 1,
  to: given.to && given.to.getUTCDate() - 1,
});
const labelsOf = (claims) => claims.map((each) => labelOf(inDays(each))).sort();

async function take({ kind, claims: [first, second], target }, claims, model) {
  if (kind === 'index') return claims.connection.requestIndex();
  if (kind === 'assert' || kind === 'together') {
    const all = kind === 'assert' ? [first] : [first, second];
    const outcome = await claims.assert(all.map(dated)).then(labelsOf, ({ code }) => code);
    return expect(outcome).toEqual(model.assert(all) ? all.map(labelOf).sort() : 'varve/claim-overlap');
  }
  if (kind === 'supersede' || kind === 'correct') {
    expect(labelsOf([await claims[kind](dated(first), { reason: kind })])).toEqual([labelOf(first)]);
    return model.replace(first);
  }
  const standing = (await claims.find()).map(inDays).filter((each) => meets(each, first));
  const old = standing[target % standing.length];
  if (!old) return;
  const { id, subject, predicate, source } = old;
  if (kind === 'retract') {
    await claims.retract(id, 'wrong', dated({ from: first.from, to: first.to }));
    return model.retract(labelOf(old), first);
  }
  const replacement = { ...first, subject, predicate, source };
  await claims.correct(dated(replacement), { reason: 'wrong', replaces: id });
  model.replace(replacement, labelOf(old));
}

const BY_RULES =
  '[:find [?c ...] :in $ % ?at :where (claim ?c ?s _ _) (of-type ?s "ship") (said-by ?c "log") (at-least ?c 0) (valid-at ?c ?at)]';

test('claims agree with a plain model, for every time of validity and of knowledge', async () => {
  const seen = { asked: 0, answered: 0, conflicting: 0 };
  const property = fc.asyncProperty(
    fc.array(fc.noBias(step), { minLength: 1, maxLength: 20, size: 'max' }),
    fc.array(fc.tuple(fc.noBias(filter), fc.nat(30)), { minLength: 10, maxLength: 10 }),
    async (steps, questions) => {
      const client = clientOn(memoryStorage());
      await client.createDatabase('fleet');
      const [claims, model, past] = [await openClaims(client, 'fleet'), new Model(), []];
      await claims.declare('crew', { many: true });
      for (const name of ['ship:a', 'port:c']) await claims.define(name, { type: name.slice(0, 4) });
      for (const each of steps) {
        await take(each, claims, model);
        past.push({ t: (await claims.connection.db()).t, known: [...model.claims] });
      }
      for (const { t, known } of past)
        expect(labelsOf(await claims.find({ knownAt: t }))).toEqual(known.map(labelOf).sort());

      for (const [asked, back] of questions) {
        const { t, known } = past.at(-1 - (back % past.length));
        const { validAt, validBetween } = asked;
        const given = {
          ...asked,
          knownAt: t,
          validAt: validAt === undefined ? undefined : dateOf(validAt),
          validBetween: validBetween && dated(validBetween),
        };
        const [expected, disputes] = [found(known, asked), conflicts(known, asked)];
        expect(labelsOf(await claims.find(given))).toEqual(expected.map(labelOf).sort());
        const listed = (await claims.conflicts(given)).map((each) => ({
          pair: labelsOf(each.claims),
          days: JSON.parse(labelOf(inDays(each))).at(-1),
        }));
        expect(sorted(listed)).toEqual(sorted(disputes));
        seen.asked++;
        seen.answered += Math.sign(expected.length);
        seen.conflicting += Math.sign(disputes.length);
      }

      const [[, day]] = questions;
      const [db, all] = [await claims.connection.db(), await claims.find()];
      const labelsFor = (ids) => labelsOf(all.filter(({ id }) => ids.includes(id)));
      expect(labelsFor(await db.q(BY_RULES, claimRules, dateOf(day % 9)))).toEqual(
        found(model.claims, { type: 'ship', source: 'log', minCertainty: 0, validAt: day % 9 })
          .map(labelOf)
          .sort(),
      );
      const pairs = await db.q('[:find ?a ?b :in $ % :where (conflict ?a ?b) [(< ?a ?b)]]', claimRules);
      expect(sorted(pairs.map(labelsFor))).toEqual(sorted(conflicts(model.claims, {}).map(({ pair }) => pair)));
      await client.close();
    },
  );
  await fc.assert(property, runs(60));
  expect(seen.answered / seen.asked, 'the share of questions that find something').toBeGreaterThan(0.5);
  expect(seen.conflicting / seen.asked, 'the share that find a conflict').toBeGreaterThan(0.05);
});
