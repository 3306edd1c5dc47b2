import {
  bigdec,
  double,
  fromBase64,
  incorrect,
  kw,
  limitExceeded,
  literal,
  MAX_DIGITS,
  markAsList,
  markStringsAsText,
  messageOf,
  show,
  sym,
  Tagged,
  uri,
  uuid,
  type Value,
  VarveError,
} from '@varve/model';

export function invalidMessage(cause: string): VarveError {
  return incorrect('varve/invalid-message', `The message does not follow Varve's protocol: ${cause}.`);
}

function toBigInt(digits: string): bigint {
  if (digits.length > MAX_DIGITS + 1) throw limitExceeded('digits', MAX_DIGITS, 'A number has too many digits');
  return BigInt(digits);
}

const LATEST_DATE_MS = 8.64e15;

const FROM_TEXT = new Map<string, (text: string) => unknown>([
  ['~keyword', kw],
  ['~symbol', sym],
  ['~uuid', uuid],
  ['~uri', uri],
  ['~bigdec', bigdec],
  ['~bigint', toBigInt],
  ['~bytes', fromBase64],
  ['~literal', literal],
  ['~number', Number],
  ['~double', (text) => double(Number(text))],
]);

const FROM_ARRAY = new Map<string, (items: unknown[]) => unknown>([
  ['~set', (items) => new Set(items)],
  ['~map', (entries) => new Map(entries as [unknown, unknown][])],
  ['~object', (entries) => Object.fromEntries(entries as [string, unknown][])],
  ['~tagged', ([tag, value]) => new Tagged(String(tag), value as Value)],
  ['~list', markAsList],
  ['~text', markStringsAsText],
]);

type Container = Record<string, unknown> | unknown[];

const isContainer = (json: unknown): json is Container => typeof json === 'object' && json !== null;

/** @param json Its members have been decoded already. */
function revive(json: Container): unknown {
  if (Array.isArray(json)) return json;
  const [tag, other] = Object.keys(json);
  if (!tag?.startsWith('~')) return json;
  const content = other === undefined ? json[tag] : undefined;
  const [fromText, fromArray] = [FROM_TEXT.get(tag), FROM_ARRAY.get(tag)];
  if (fromText && typeof content === 'string') return fromText(content);
  if (fromArray && Array.isArray(content)) return fromArray(content);
  if (tag === '~instant' && typeof content === 'number' && Math.abs(content) <= LATEST_DATE_MS)
    return new Date(content);
  if (tag === '~undefined') return undefined;
  throw invalidMessage(`${show(tag)} is not a tag for what it holds`);
}

const holdsContainer = (json: Container): boolean =>
  (Array.isArray(json) ? json : Object.values(json)).some(isContainer);

/** Works in place, and from the innermost containers outward, so that it needs no recursion. */
function reviveAll(root: unknown): unknown {
  const outermost = [root];
  const [containers, parents, places]: [Container[], Container[], (string | number)[]] = [[outermost], [[]], [0]];
  const put = (parent: Container, place: string | number, json: Container): void => {
    (parent as Record<string | number, unknown>)[place] = revive(json);
  };
  const visit = (parent: Container, place: string | number, member: unknown): void => {
    if (!isContainer(member)) return;
    if (holdsContainer(member)) {
      containers.push(member);
      parents.push(parent);
      places.push(place);
    } else put(parent, place, member);
  };
  for (const container of containers) {
    if (Array.isArray(container)) for (let i = 0; i < container.length; i++) visit(container, i, container[i]);
    else for (const key of Object.keys(container)) visit(container, key, container[key]);
  }
  for (let i = containers.length - 1; i > 0; i--) put(parents[i], places[i], containers[i]);
  return outermost[0];
}

export function decodeMessage(text: string): unknown {
  try {
    const json: unknown = JSON.parse(text);
    return text.includes('"~') ? reviveAll(json) : json;
  } catch (error) {
    throw error instanceof VarveError ? error : invalidMessage(messageOf(error));
  }
}
