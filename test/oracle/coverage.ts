// What the random queries met. Only those that find something count, since an empty answer is easily right.
import { TEXTS } from './domains.js';
import { EVERY_FILTERED_VIEW } from './filters.js';
import { Twofold } from './spelling.js';
import { EVERY_TUNING } from './tuning.js';
import { ATTRIBUTES } from './world.js';

const TYPES = 'any bigdec bigint boolean bytes double float instant keyword long string symbol tuple uri uuid'.split(
  ' ',
);
/** The ways to reach an attribute's values. */
const ACCESS_PATHS = ['range avet', 'lookup avet', 'lookup aevt'];
export const OPERATORS = [
  'scan',
  'input',
  'hash join',
  'anti-join',
  'union',
  'rule',
  'recursion',
  'ordered scan',
  'semi-join',
  'function',
];
const KEYS = ATTRIBUTES.filter(({ hasLookAlikes }) => hasLookAlikes).map(({ name }) => `lookup ref by ${name}`);

/** What the queries about every type must meet. */
export const EVERY_TYPE_AND_OPERATOR = [
  ...TYPES.flatMap((type) => ACCESS_PATHS.map((path) => `${type} by ${path}`)),
  ...Object.keys(TEXTS).flatMap((type) => ACCESS_PATHS.map((path) => `${type} as text by ${path}`)),
  ...OPERATORS,
  ...KEYS,
  ...EVERY_FILTERED_VIEW,
];

export const everyStep = (steps = []) => steps.flatMap((step) => [step, ...everyStep(step.steps)]);

function hasText({ inputs, where }) {
  const isText = (part) => part instanceof Twofold && [part.written].flat().some((each) => typeof each === 'string');
  return [inputs.map(({ values }) => values), where].flat(Infinity).some(isText);
}

export class Coverage {
  asked = 0;
  answered = 0;
  skipped = 0;
  private readonly met = new Set();

  /** @param wanted Besides every tuning. */
  constructor(private readonly wanted) {}

  note(...facts) {
    for (const fact of facts) this.met.add(fact);
  }

  has(fact) {
    return this.met.has(fact);
  }

  noteAnswer(expected) {
    this.asked++;
    if (!expected) this.skipped++;
    else if (expected.length > 0) this.answered++;
  }

  /** @param text The query and its inputs, as the engine was given them. */
  notePlan(query, steps, text) {
    const { attribute } = query;
    for (const { clause, operator, index } of everyStep(steps)) {
      this.met.add(operator);
      if (!attribute || !clause.includes(` ${attribute.name} `)) continue;
      this.met.add(`${attribute.type} by ${operator} ${index}`);
      if (hasText(query)) this.met.add(`${attribute.type} as text by ${operator} ${index}`);
    }
    for (const [, name] of text.matchAll(/\[(:t\/\w+) /g)) this.met.add(`lookup ref by ${name}`);
  }

  missing() {
    return [...this.wanted, ...EVERY_TUNING].filter((each) => !this.met.has(each));
  }
}
