import { toVarveError, type VarveError } from '@varve/model';
import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Outcome } from '../../src/transactions.js';
import { call, type Loaded, type Result, useCall } from '../calls.js';
import { Editor, RUN_KEYS } from '../editor/editor.js';
import { useDraft } from '../editor/use-draft.js';
import { DatomTable } from '../parts/datoms.js';
import { Await, Empty, Failure } from '../parts/states.js';
import { counted, EntityLink, TransactionLink } from '../parts/values.js';
import { go, toward, usePlace } from '../route.js';

const HINT = '[{:db/ident :note/text, :db/valueType :db.type/string, :db/cardinality :db.cardinality/one}]';
const MOST_TEMPIDS = 20;
/** Browsers refuse an address of a few megabytes. */
const LONGEST_IN_URL = 100_000;

/** A preview that has been asked for. Each may be committed once, however often that is tried. */
interface Proposal {
  readonly data: string;
  readonly requestId: string;
}

function proposalIn(params: URLSearchParams): Proposal | undefined {
  const data = params.get('data');
  return data ? { data, requestId: params.get('request') ?? crypto.randomUUID() } : undefined;
}

function Changes({ outcome, isStored }: { outcome: Outcome; isStored: boolean }): JSX.Element {
  const { t, count, retracted, datoms, tempids } = outcome;
  const { latestT } = usePlace();
  const changes = `${counted(count - retracted, 'assertion')} and ${counted(retracted, 'retraction')}`;
  return (
    <>
      <div class={isStored ? 'bar heading committed' : 'bar heading'} role="status">
        <h2>
          {isStored ? (
            <>
              Committed as <TransactionLink t={t} instant={null} />
            </>
          ) : (
            'Preview'
          )}
        </h2>
        <span>
          {changes}
          {!isStored && '. Nothing is stored yet.'}
        </span>
        {!isStored && latestT >= t && <span class="tag">The database has changed since</span>}
        {isStored &&
          Object.entries(tempids)
            .slice(0, MOST_TEMPIDS)
            .map(([label, id]) => <EntityLink key={label} id={id} label={label} />)}
      </div>
      <div class="scroller">
        <DatomTable datoms={datoms} isStored={isStored} />
        {count > datoms.length && <p class="quiet more">And {counted(count - datoms.length, 'more datom')}.</p>}
      </div>
    </>
  );
}

export function TransactView({ schema }: { schema: Loaded<Result<'schema'>> }): JSX.Element {
  const place = usePlace();
  const { db, isReadOnly, asOf } = place;
  const [proposal, setProposal] = useState(() => proposalIn(place.params));
  const inUrl = place.params.toString();
  useLayoutEffect(() => {
    const next = proposalIn(place.params);
    if (next && next.requestId !== proposal?.requestId) setProposal(next);
  }, [inUrl]);
  const [text, changeText] = useDraft(`transaction ${db}`, proposal?.data ?? '');
  const result = useRef<HTMLDivElement>(null);
  const preview = useCall('preview', proposal && { db, ...proposal });
  const [attempt, setAttempt] = useState<{ of: Proposal; outcome?: Outcome; error?: VarveError }>();
  const {
    outcome,
    error,
    of: attempted,
  } = attempt && attempt.of === proposal ? attempt : ({} as Partial<NonNullable<typeof attempt>>);

  // The address holds the request id too, so a page that Back or a reload brings up cannot commit it a second time.
  const show = (shown: Proposal | undefined): void =>
    go(toward(place, 'transact', { data: shown?.data, request: shown?.requestId }), 'replace');
  const run = (): void => {
    const next = text.trim() ? { data: text, requestId: crypto.randomUUID() } : undefined;
    setProposal(next);
    show(text.length <= LONGEST_IN_URL ? next : undefined);
  };
  const commit = async (of: Proposal): Promise<void> => {
    setAttempt({ of });
    result.current?.focus();
    try {
      setAttempt({ of, outcome: await call('commit', { db, ...of }) });
      if (location.hash.startsWith('#/transact')) show(undefined);
    } catch (thrown) {
      setAttempt({ of, error: toVarveError(thrown) });
    }
  };
  const isCurrent = proposal?.data === text;
  const isCommitting = !!attempted && !outcome && !error;
  const mayCommit = isCurrent && !!preview.data && !preview.isLoading && !attempted && !isReadOnly;
  const note = isReadOnly
    ? 'This server is read-only, so it can only preview.'
    : asOf !== undefined
      ? `A transaction applies to the present, not to t ${asOf}.`
      : !isCurrent && 'Preview it first, and then commit.';

  return (
    <>
      <div class="panel composer">
        <Editor
          label="Transaction"
          hint={HINT}
          text={text}
          schema={schema.data}
          error={isCurrent ? (error ?? preview.error) : undefined}
          onChange={(typed) => changeText(() => typed)}
          onRun={run}
        />
        <div class="bar">
          <button type="button" class={mayCommit ? undefined : 'primary'} disabled={isCommitting} onClick={run}>
            Preview <kbd>{RUN_KEYS}</kbd>
          </button>
          <button
            type="button"
            class={mayCommit ? 'primary' : undefined}
            disabled={!mayCommit}
            aria-busy={isCommitting}
            onClick={() => proposal && commit(proposal)}
          >
            Commit
          </button>
          <span class="quiet">{note}</span>
        </div>
      </div>
      <div class="panel fill" ref={result} tabIndex={-1}>
        {!proposal ? (
          <Empty title="Change something">
            Write a vector of maps or lists, such as <code>[[:db/add 1024 :db/doc "Checked"]]</code>. A preview shows
            its datoms before any is stored.
          </Empty>
        ) : error ? (
          <Failure error={error} retry={() => commit(proposal)} />
        ) : outcome ? (
          <Changes outcome={outcome} isStored />
        ) : (
          <Await loaded={preview}>{(found) => <Changes outcome={found} isStored={false} />}</Await>
        )}
      </div>
    </>
  );
}
