// The functions of regular expressions.
import { type Deadline, Tagged, type Value } from '@varve/model';
import { checkResultSize, expected, text } from './arguments.js';
import { amplifying, type BuiltIn, type CallSteps, type Library, stepwise } from './built-in.js';
import { memoryOf, SLOT_BYTES } from './memory.js';
import { compile } from './regex/compile.js';
import { RegexSearch } from './regex/matching.js';
import { TextBuilder } from './text-builder.js';

/** An escaped character or a group's number in a replacement, or else the text up to the next that may be one. */
const TEMPLATE_PART = /\\(.)|\$(\d)|.[^\\$]*/sy;

export const isPattern = (value: Value): value is Tagged => value instanceof Tagged && value.tag === 'regex';

/** Takes `#"…"`, or a string, which is the only way to write a pattern in JS data. */
function sourceOf(value: Value): string {
  const source = isPattern(value) ? value.value : value;
  if (typeof source !== 'string') throw expected('a regular expression', value);
  return source;
}

function* searchFor(pattern: Value, subject: Value, deadline?: Deadline): CallSteps<RegexSearch> {
  return new RegexSearch(yield* compile(sourceOf(pattern)), text(subject), deadline);
}

/** The match, or with groups a vector of the match and each of them. */
function* groupsOf(search: RegexSearch): CallSteps {
  const { matcher } = search;
  if (matcher.groupCount() === 0) return matcher.group();
  yield* search.findGroups();
  return Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group));
}

function* expand(template: string, search: RegexSearch, out: TextBuilder): CallSteps<void> {
  for (let offset = 0; offset < template.length; ) {
    TEMPLATE_PART.lastIndex = offset;
    const [part, escaped, group] = TEMPLATE_PART.exec(template) as RegExpExecArray;
    offset += part.length;
    if (Number(group) > 0) yield* search.findGroups();
    if (out.add(group ? (search.matcher.group(Number(group)) ?? '') : (escaped ?? part))) yield out.flush();
  }
}

export function* replaceMatches(
  subject: Value,
  pattern: Value,
  replacement: Value,
  isAll: boolean,
  deadline?: Deadline,
): CallSteps {
  const [source, template] = [text(subject), text(replacement)];
  const search = yield* searchFor(pattern, source, deadline);
  const { matcher } = search;
  const out = new TextBuilder(checkResultSize);
  let end = 0;
  while (matcher.find()) {
    // Each search may read to the end of the text, so there is a step between them.
    yield out.add(source.slice(end, matcher.start())) ? out.flush() : 0;
    yield* expand(template, search, out);
    end = matcher.end();
    if (!isAll) break;
  }
  return out.finish() + source.slice(end);
}

/** As in Java: a positive limit is the most parts to give, and with 0, empty parts at the end are dropped. */
export function* splitAtMatches(subject: Value, pattern: Value, limit: number, deadline?: Deadline): CallSteps {
  const { matcher } = yield* searchFor(pattern, subject, deadline);
  const parts: string[] = [];
  let end = 0;
  while (parts.length !== limit - 1 && matcher.find()) {
    const part = text(subject).slice(end, matcher.start());
    yield SLOT_BYTES + memoryOf(part);
    if (matcher.end() > 0) parts.push(part);
    end = matcher.end();
  }
  parts.push(text(subject).slice(end));
  while (limit === 0 && end > 0 && parts.at(-1) === '') parts.pop();
  return parts;
}

const ofSearch = (fn: (search: RegexSearch) => CallSteps): BuiltIn =>
  amplifying(
    stepwise(2, 2, function* ([pattern, subject], deadline) {
      return yield* fn(yield* searchFor(pattern, subject, deadline));
    }),
  );

export const PATTERNS: Library = {
  're-pattern': amplifying(
    stepwise(1, 1, function* ([pattern]) {
      yield* compile(sourceOf(pattern));
      return new Tagged('regex', sourceOf(pattern));
    }),
  ),
  're-find': ofSearch(function* (search) {
    return search.matcher.find() ? yield* groupsOf(search) : null;
  }),
  're-matches': ofSearch(function* (search) {
    return search.matcher.matches() ? yield* groupsOf(search) : null;
  }),
  're-seq': ofSearch(function* (search) {
    const matches: Value[] = [];
    while (search.matcher.find()) {
      const match = yield* groupsOf(search);
      yield SLOT_BYTES + memoryOf(match);
      matches.push(match);
    }
    return matches.length > 0 ? matches : null;
  }),
  '.matches': amplifying(
    stepwise(2, 2, function* ([subject, pattern], deadline) {
      return (yield* searchFor(pattern, subject, deadline)).matcher.matches();
    }),
  ),
};
