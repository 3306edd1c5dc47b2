// Queries to begin with, made from the database's own attributes.
import type { CountedAttribute } from '../../src/schema.js';

export interface Example {
  readonly title: string;
  readonly query: string;
  readonly inputs?: readonly string[];
  readonly history?: boolean;
}

const ABOUT_ANY_DATABASE: Example[] = [
  {
    title: 'Attributes and their types',
    query:
      '[:find ?name ?type\n :where [?a :db/ident ?name]\n        [?a :db/valueType ?t]\n        [?t :db/ident ?type]\n :order-by [?name]]',
  },
  {
    title: 'The latest transactions',
    query: '[:find ?tx ?instant\n :where [?tx :db/txInstant ?instant]\n :order-by [?instant :desc]\n :limit 20]',
  },
];

const typeOf = ({ valueType }: CountedAttribute): string => valueType.name;
const variableFor = ({ ident }: CountedAttribute): string =>
  /^(e|tx|added|part)$/.test(ident.name) ? '?value' : `?${ident.name}`;

export function examplesFor(attributes: readonly CountedAttribute[]): Example[] {
  const used = attributes.filter(({ count }) => count > 0).sort((x, y) => y.count - x.count);
  const texts = used.filter((each) => typeOf(each) === 'string');
  const main = texts.find(({ ident }) => /^(name|title)$/.test(ident.name)) ?? texts[0] ?? used[0];
  if (!main) return ABOUT_ANY_DATABASE;
  const [{ ident }, name] = [main, variableFor(main)];
  const siblings = used.filter(
    (each) => each.ident.namespace === ident.namespace && each.ident.name !== ident.name && !each.unique,
  );
  const [number, ref] = [
    siblings.find((each) => ['long', 'double', 'instant'].includes(typeOf(each))),
    siblings.find((each) => typeOf(each) === 'ref'),
  ];
  const beside = number
    ? { find: ` ${variableFor(number)}`, where: `\n        [?e ${number.ident} ${variableFor(number)}]` }
    : { find: '', where: '' };
  const key = number ?? main;
  const examples: (Example | undefined | false)[] = [
    {
      title: `List ${ident}`,
      query: `[:find ?e ${name}${beside.find}\n :where [?e ${ident} ${name}]${beside.where}\n :order-by [${name}]\n :limit 1000]`,
    },
    {
      title: `Count by ${key.ident}`,
      query: `[:find ${variableFor(key)} (count ?e)\n :where [?e ${key.ident} ${variableFor(key)}]\n :order-by [(count ?e) :desc]]`,
    },
    typeOf(main) === 'string' && {
      title: 'Search, with an input',
      query: `[:find ?e ${name}\n :in $ ?part\n :where [?e ${ident} ${name}]\n        [(clojure.string/includes? ${name} ?part)]]`,
      inputs: ['"er"'],
    },
    ref && {
      title: `Follow ${ref.ident}`,
      query: `[:find ${name} (pull ?other [*])\n :where [?e ${ident} ${name}]\n        [?e ${ref.ident} ?other]\n :limit 100]`,
    },
    { title: 'Pull whole entities', query: `[:find (pull ?e [*])\n :where [?e ${ident}]\n :limit 100]` },
    {
      title: `The history of ${key.ident}`,
      query: `[:find ?tx ?e ${variableFor(key)} ?added\n :where [?e ${key.ident} ${variableFor(key)} ?tx ?added]\n :order-by [?tx :desc]\n :limit 100]`,
      history: true,
    },
  ];
  return [...examples.filter((example) => !!example), ...ABOUT_ANY_DATABASE];
}
