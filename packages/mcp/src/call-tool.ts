// One call of a tool. Whatever goes wrong is a result that says how to mend the call.
import type { CallToolResult } from '@modelcontextprotocol/sdk/types.js';
import {
  didYouMean,
  isPassing,
  limitExceeded,
  MEBIBYTE,
  readOnly,
  toJson,
  toVarveError,
  VarveError,
} from '@varve/model';
import type { z } from 'zod';
import type { Context, Tool } from './tool.js';

/** Room for the largest single value. Lists are paged well below it. */
const MOST_CHARACTERS = 2 * MEBIBYTE;
const MOST_ISSUES = 5;

function describeIssue(issue: z.core.$ZodIssue, known: readonly string[]): string {
  const path = issue.path
    .map((step) => (typeof step === 'number' ? `[${step}]` : `.${String(step)}`))
    .join('')
    .slice(1);
  if (issue.code !== 'unrecognized_keys' || path) return `${path || 'The arguments'}: ${issue.message}.`;
  const [key] = issue.keys;
  return `There is no argument ${JSON.stringify(key.slice(0, 100))}.${didYouMean(key, known) || ` It takes ${known.join(', ') || 'none'}.`}`;
}

function parse({ input, example }: Tool, given: unknown): Record<string, unknown> {
  const { data, error } = input.safeParse(given ?? {});
  if (data) return data;
  const issues = error.issues.slice(0, MOST_ISSUES).map((issue) => describeIssue(issue, Object.keys(input.shape)));
  throw new VarveError(
    'incorrect',
    'varve/invalid-argument',
    `${issues.join(' ')} Example: ${JSON.stringify(example)}`,
  );
}

function findTool(tools: readonly Tool[], name: string, isReadOnly: boolean): Tool {
  const found = tools.find((each) => each.name === name);
  if (found?.writes && isReadOnly) throw readOnly();
  if (found) return found;
  const mend =
    didYouMean(
      name,
      tools.map((each) => each.name),
    ) || ' List the tools to see which there are.';
  throw new VarveError('not-found', 'varve/unknown-tool', `There is no tool named ${JSON.stringify(name)}.${mend}`);
}

/** The library's own advice is for programs, which have options that this caller lacks. */
function messageFor(error: VarveError): string {
  if (error.code === 'varve/outcome-unknown')
    return 'It is not known whether the write was committed. Read it back, with since or claims_find, before you repeat it.';
  if (error.code === 'varve/timeout') return `${error.message} Ask for less.`;
  if (error.code === 'varve/read-only') return `${error.message} Only the tools that it lists can be used.`;
  return isPassing(error) ? `${error.message} The same call may work shortly.` : error.message;
}

export async function callTool(
  tools: readonly Tool[],
  { name, arguments: given }: { name: string; arguments?: unknown },
  context: Context,
  isReadOnly: boolean,
): Promise<CallToolResult> {
  try {
    const chosen = findTool(tools, name, isReadOnly);
    const text = toJson(await chosen.run(parse(chosen, given), context));
    if (text.length > MOST_CHARACTERS && !chosen.writes)
      throw limitExceeded(
        'toolResult',
        MOST_CHARACTERS,
        'One item of the result has too many characters. Pull fewer attributes or levels, or use :limit',
      );
    return { content: [{ type: 'text', text }] };
  } catch (thrown) {
    const error = toVarveError(thrown);
    return { isError: true, content: [{ type: 'text', text: toJson({ error: messageFor(error), code: error.code }) }] };
  }
}
