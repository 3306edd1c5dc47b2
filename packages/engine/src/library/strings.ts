import {
  isNumeric,
  Keyword,
  kw,
  parseEdn,
  parseUuid,
  printEdn,
  printInChunks,
  SLICE_LENGTH,
  Sym,
  slicesOf,
  sym,
  Uri,
  Uuid,
  type Value,
} from '@varve/model';
import { checkResultSize, expected, indexed, integer, isIndexed, items, text } from './arguments.js';
import { isDouble } from './arithmetic.js';
import {
  ANY_NUMBER,
  amplifying,
  type BuiltIn,
  binary,
  type CallSteps,
  type Library,
  reserving,
  stepwise,
  takes,
  unary,
} from './built-in.js';
import { bytesToChangeCase, bytesToList, bytesToRead } from './memory.js';
import { isPattern, replaceMatches, splitAtMatches } from './patterns.js';
import { bytesToFind, finderOf, indexOf, lastIndexOf } from './substrings.js';
import { TextBuilder } from './text-builder.js';

/** As Java writes it: with an exponent outside 0.001 to 10,000,000, and always with a point. */
function displayDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0.0' : '0.0';
  const isPlain = Math.abs(value) >= 1e-3 && Math.abs(value) < 1e7;
  const [digits, exponent] = (isPlain ? String(value) : value.toExponential()).split('e');
  return `${digits}${digits.includes('.') ? '' : '.0'}${isPlain ? '' : `E${Number(exponent)}`}`;
}

/** How `str` writes a value. Undefined where that is as EDN. */
function plainText(value: Value): string | undefined {
  if (typeof value === 'string') return value;
  if (value === null) return '';
  if (value instanceof Date) return value.toISOString();
  if (isDouble(value)) return displayDouble(value.valueOf());
  return value instanceof Uuid || value instanceof Uri || isNumeric(value) ? String(value) : undefined;
}

const display = (value: Value): string => plainText(value) ?? printEdn(value);
const asEdn = (): undefined => undefined;

function* join(
  parts: ArrayLike<Value>,
  separator: string,
  textOf: typeof plainText,
  out = new TextBuilder(checkResultSize),
): CallSteps<string> {
  for (let i = 0; i < parts.length; i++) {
    if (i > 0 && out.add(separator)) yield out.flush();
    const plain = textOf(parts[i]);
    for (const piece of plain === undefined ? printInChunks(parts[i]) : [plain]) if (out.add(piece)) yield out.flush();
  }
  return out.finish();
}

function* displayInSteps(value: Value): CallSteps<string> {
  return plainText(value) ?? (yield* join([value], '', asEdn, new TextBuilder()));
}

function* joinItems(args: Value[]): CallSteps {
  const collection = args[args.length - 1];
  if (!isIndexed(collection)) yield bytesToList(collection);
  return yield* join(indexed(collection), args.length > 1 ? yield* displayInSteps(args[0]) : '', plainText);
}

function* reverse([subject]: Value[]): CallSteps {
  const out = new TextBuilder();
  for (const slice of [...slicesOf(text(subject))].reverse())
    if (out.add([...slice].reverse().join(''))) yield out.flush();
  return out.finish();
}

function named(value: Value): Keyword | Sym {
  if (value instanceof Keyword || value instanceof Sym) return value;
  throw expected('a keyword or a symbol', value);
}

const naming = (intern: (name: string) => Value): BuiltIn =>
  reserving(
    (parts) => parts.reduce<number>((bytes, part) => bytes + bytesToList(part), 0),
    takes(1, 2, (...parts) => {
      const given = parts
        .filter((part) => part !== null)
        .map((part) => (typeof part === 'string' ? part : named(part).text));
      return parts.at(-1) === null ? null : intern(given.join('/'));
    }),
  );

const substring = takes(2, 3, (subject, start, end = text(subject).length) => {
  const [from, to] = [integer(start), integer(end)];
  if (from >= 0 && from <= to && to <= text(subject).length) return text(subject).slice(from, to);
  throw expected(`a string that has the range ${from} to ${to}`, subject);
});

function* replaceAll(subject: string, part: string, replacement: string): CallSteps {
  if (part === '') return yield* join(subject, replacement, plainText);
  const [find, out] = [finderOf(part), new TextBuilder(checkResultSize)];
  let end = 0;
  for (let at = find(subject, 0); at >= 0; at = find(subject, end)) {
    out.add(subject.slice(end, at));
    if (out.add(replacement)) yield out.flush();
    end = at + part.length;
  }
  out.add(subject.slice(end));
  return out.finish();
}

function replaceFirst(subject: string, part: string, replacement: Value): string {
  const at = indexOf(subject, part);
  return at < 0 ? subject : subject.slice(0, at) + text(replacement) + subject.slice(at + part.length);
}

/** For a function that looks for its second argument within its first. */
const seeking = (builtIn: BuiltIn): BuiltIn => reserving(([subject, part]) => bytesToFind(subject, part), builtIn);

const replacing = (isAll: boolean): BuiltIn =>
  amplifying(
    seeking(
      stepwise(3, 3, function* ([subject, match, replacement], deadline) {
        if (isPattern(match)) return yield* replaceMatches(subject, match, replacement, isAll, deadline);
        return isAll
          ? yield* replaceAll(text(subject), text(match), text(replacement))
          : replaceFirst(text(subject), text(match), replacement);
      }),
    ),
  );

const ofText = (fn: (subject: string) => Value): BuiltIn => unary((subject) => fn(text(subject)));
const ofTexts = (fn: (subject: string, other: string) => Value): BuiltIn => binary((x, y) => fn(text(x), text(y)));

const changingCase = (builtIn: BuiltIn): BuiltIn =>
  reserving((args) => args.reduce<number>((bytes, subject) => bytes + bytesToChangeCase(text(subject)), 0), builtIn);

const finding = (find: typeof indexOf, absent: Value): BuiltIn =>
  seeking(
    takes(2, 3, (subject, part, from) => {
      const index = find(text(subject), text(part), from === undefined ? undefined : integer(from));
      return index < 0 ? absent : index;
    }),
  );

const split = amplifying(
  stepwise(2, 3, ([subject, pattern, limit = 0], deadline) =>
    splitAtMatches(subject, pattern, integer(limit), deadline),
  ),
);

function* readString([subject]: Value[]): CallSteps {
  if (subject === null) return null;
  if (text(subject).length > SLICE_LENGTH) yield bytesToRead(text(subject));
  return parseEdn(text(subject));
}

const CLOJURE_STRING: Library = {
  'blank?': unary((subject) => subject === null || text(subject).trim() === ''),
  'includes?': seeking(ofTexts((subject, part) => indexOf(subject, part) >= 0)),
  'starts-with?': ofTexts((subject, part) => subject.startsWith(part)),
  'ends-with?': ofTexts((subject, part) => subject.endsWith(part)),
  'lower-case': changingCase(ofText((subject) => subject.toLowerCase())),
  'upper-case': changingCase(ofText((subject) => subject.toUpperCase())),
  capitalize: changingCase(ofText((subject) => subject.slice(0, 1).toUpperCase() + subject.slice(1).toLowerCase())),
  trim: ofText((subject) => subject.trim()),
  triml: ofText((subject) => subject.trimStart()),
  trimr: ofText((subject) => subject.trimEnd()),
  reverse: stepwise(1, 1, reverse),
  'index-of': finding(indexOf, null),
  'last-index-of': finding(lastIndexOf, null),
  replace: replacing(true),
  'replace-first': replacing(false),
  split,
  'split-lines': stepwise(1, 1, ([subject], deadline) => splitAtMatches(subject, '\\r?\\n', 0, deadline)),
  join: {
    ...takes(1, 2, (...args) =>
      items(args[args.length - 1])
        .map(display)
        .join(args.length > 1 ? display(args[0]) : ''),
    ),
    inSteps: joinItems,
  },
};

export const STRINGS: Library = {
  str: {
    ...takes(0, ANY_NUMBER, (...parts) => parts.map(display).join('')),
    inSteps: (parts) => join(parts, '', plainText),
  },
  'pr-str': {
    ...takes(0, ANY_NUMBER, (...parts) => parts.map(printEdn).join(' ')),
    inSteps: (parts) => join(parts, ' ', asEdn),
  },
  subs: substring,
  name: unary((value) => (typeof value === 'string' ? value : named(value).name)),
  namespace: unary((value) => named(value).namespace),
  keyword: naming(kw),
  symbol: naming(sym),
  'parse-uuid': ofText((subject) => parseUuid(subject) ?? null),
  'parse-boolean': ofText((subject) => (subject === 'true' || subject === 'false' ? subject === 'true' : null)),
  'clojure.edn/read-string': stepwise(1, 1, readString),
  ...Object.fromEntries(Object.entries(CLOJURE_STRING).map(([name, fn]) => [`clojure.string/${name}`, fn])),

  '.contains': CLOJURE_STRING['includes?'],
  '.startsWith': CLOJURE_STRING['starts-with?'],
  '.endsWith': CLOJURE_STRING['ends-with?'],
  '.toLowerCase': CLOJURE_STRING['lower-case'],
  '.toUpperCase': CLOJURE_STRING['upper-case'],
  '.trim': CLOJURE_STRING.trim,
  '.replace': CLOJURE_STRING.replace,
  '.equalsIgnoreCase': changingCase(ofTexts((x, y) => x.toLowerCase() === y.toLowerCase())),
  '.indexOf': finding(indexOf, -1),
  '.lastIndexOf': finding(lastIndexOf, -1),
  '.substring': substring,
  '.split': split,
  '.length': ofText((subject) => subject.length),
  '.isEmpty': ofText((subject) => subject === ''),
  '.toString': { ...unary(display), inSteps: ([value]) => displayInSteps(value) },
};
