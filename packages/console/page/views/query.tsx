import { outlineQuery, VarveError } from '@varve/model';
import type { JSX } from 'preact';
import { useEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Question } from '../../src/query.js';
import { type Loaded, type Result, useCall } from '../calls.js';
import { Editor, RUN_KEYS, syntaxErrorIn } from '../editor/editor.js';
import { useDraft } from '../editor/use-draft.js';
import { Await, Empty, Failure } from '../parts/states.js';
import { go, type Place, type Route, toward, usePlace } from '../route.js';
import { Plan, Rows } from './answer.js';
import { type Example, examplesFor } from './examples.js';

type Draft = Pick<Question, 'query' | 'inputs' | 'history'>;

const draftIn = ({ params }: Place): Draft => ({
  query: params.get('q') ?? '',
  inputs: params.getAll('in'),
  history: params.has('history'),
});

function routeOf(place: Place, { query, inputs, history }: Omit<Example, 'title'>, isPlan = false): Route {
  return toward(place, 'query', {
    q: query,
    in: inputs,
    history: history ? 1 : undefined,
    plan: isPlan ? 1 : undefined,
  });
}

/** Undefined while the text cannot be read. */
function inputNamesIn(query: string): string[] | undefined {
  try {
    const { inputs } = outlineQuery(query);
    // The database is `$` or, failing that, a first source of any name.
    const own = inputs.includes('$') ? inputs.indexOf('$') : inputs[0]?.startsWith('$') ? 0 : -1;
    return inputs.filter((_, i) => i !== own);
  } catch {
    return undefined;
  }
}

function faultInInputs({ query, inputs }: Draft): VarveError | undefined {
  for (const [i, name] of (inputNamesIn(query) ?? []).entries()) {
    const cause = inputs[i]?.trim()
      ? syntaxErrorIn(inputs[i])?.message
      : 'Give it a value, such as 1927 or "text" in quotes.';
    if (cause) return new VarveError('incorrect', 'varve/invalid-input', `The input ${name} cannot be read. ${cause}`);
  }
  return undefined;
}

export function QueryView({ schema }: { schema: Loaded<Result<'schema'>> }): JSX.Element {
  const place = usePlace();
  const { db, asOf, latestT } = place;
  const asked = draftIn(place);
  const isPlan = place.params.has('plan');
  const [draft, setDraft] = useDraft(`query ${db}`, asked);
  const askedKey = JSON.stringify(asked);

  const examples = useMemo(() => schema.data && examplesFor(schema.data.attributes), [schema.data]);
  const isUntouched = !place.params.has('q') && !draft.query && location.hash.startsWith('#/query');
  useEffect(() => {
    if (examples && isUntouched) go(routeOf(place, examples[0]), 'replace');
  }, [examples, isUntouched]);

  // The present moves on, and a result stays where it was until it is run again.
  const [runs, setRuns] = useState(0);
  const t = useMemo(() => place.t, [askedKey, asOf, runs]);
  const fault = faultInInputs(asked);
  const question = asked.query.trim() && !fault ? { ...asked, db, t, runs } : undefined;
  const rows = useCall('query', isPlan ? undefined : question);
  const plan = useCall('explain', isPlan ? question : undefined);
  const shown = isPlan ? plan : rows;

  const names = useRef<string[]>([]);
  names.current = inputNamesIn(draft.query) ?? names.current;
  const run = (asPlan = isPlan): void => {
    const next = { ...draft, inputs: names.current.map((_, i) => draft.inputs[i] ?? '') };
    setDraft(() => next);
    if (JSON.stringify(next) === askedKey && asPlan === isPlan) setRuns(runs + 1);
    else go(routeOf(place, next, asPlan));
  };
  const choose = (select: HTMLSelectElement): void => {
    const example = examples?.[select.selectedIndex - 1];
    select.selectedIndex = 0;
    if (!example) return;
    const { query, inputs = [], history = false } = example;
    setDraft(() => ({ query, inputs, history }));
    go(routeOf(place, example));
  };
  const setInput = (i: number, text: string): void =>
    setDraft((last) => ({ ...last, inputs: names.current.map((_, n) => (n === i ? text : (last.inputs[n] ?? ''))) }));

  return (
    <>
      <div class="panel composer">
        <Editor
          label="Query"
          hint="[:find ?e :where [?e :db/doc]]"
          text={draft.query}
          schema={schema.data}
          error={draft.query === asked.query ? shown.error : undefined}
          onChange={(query) => setDraft((last) => ({ ...last, query }))}
          onRun={run}
        />
        {names.current.map((name, i) => (
          <div class="input" key={`${i} ${name}`}>
            <code class="variable">{name}</code>
            <Editor
              isSmall
              label={`Input ${name}`}
              hint={name === '%' ? '[[(rule ?a ?b) …]]' : 'EDN, such as "text", 1927 or [1 2]'}
              text={draft.inputs[i] ?? ''}
              schema={schema.data}
              onChange={(text) => setInput(i, text)}
              onRun={run}
            />
          </div>
        ))}
        <div class="bar">
          <button type="button" class="primary" onClick={() => run()}>
            Run <kbd>{RUN_KEYS}</kbd>
          </button>
          <fieldset class="switch" aria-label="Show">
            <button type="button" aria-pressed={!isPlan} onClick={() => run(false)}>
              Rows
            </button>
            <button type="button" aria-pressed={isPlan} onClick={() => run(true)}>
              Plan
            </button>
          </fieldset>
          <label title="Query every assertion and retraction">
            <input
              type="checkbox"
              checked={draft.history}
              onChange={({ currentTarget }) => setDraft((last) => ({ ...last, history: currentTarget.checked }))}
            />{' '}
            History
          </label>
          {shown.isLoading && (
            <button type="button" class="late" onClick={shown.cancel}>
              Cancel
            </button>
          )}
          {question && asOf === undefined && t !== latestT && (
            <button type="button" class="link" onClick={() => setRuns(runs + 1)}>
              The database has changed. Run again
            </button>
          )}
          <span class="spacer" />
          <select aria-label="Examples" onChange={({ currentTarget }) => choose(currentTarget)}>
            <option>Examples…</option>
            {examples?.map(({ title }) => (
              <option key={title}>{title}</option>
            ))}
          </select>
        </div>
      </div>
      <div class="panel fill">
        {fault ? (
          <Failure error={fault} />
        ) : !question || !(shown.isLoading || shown.data || shown.error) ? (
          <Empty title={question ? 'Cancelled' : 'Ask something'}>
            Press {RUN_KEYS} to run a query, or choose an example.
          </Empty>
        ) : isPlan ? (
          <Await loaded={plan}>{(data) => <Plan plan={data} />}</Await>
        ) : (
          <Await loaded={rows}>{(answer) => <Rows answer={answer} question={rows.asked ?? question} />}</Await>
        )}
      </div>
    </>
  );
}
