import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Summary } from '../../src/transactions.js';
import { call, type Loaded, useCall } from '../calls.js';
import { DatomTable, PAGE, WithMore } from '../parts/datoms.js';
import { Await, Empty, Failure, Loading } from '../parts/states.js';
import { counted, Instant } from '../parts/values.js';
import { go, hrefOf, toward, usePlace } from '../route.js';

/** Of a database that is written all day, the oldest are let go. */
const MOST_LISTED = 2000;
const LATER_LISTED = 4;

/** A run of transactions, newest first, that ends at `top`, follows it as it rises, and can be extended backward. */
function useSummaries(db: string, top: number): { list: Summary[]; loads: Loaded<unknown>[]; older(): void } {
  const [list, setList] = useState<Summary[]>([]);
  const [olderFrom, setOlderFrom] = useState<number>();
  const first = list[0]?.t ?? 0;
  const newer = useCall('timeline', top === first ? undefined : { db, t: top, after: top > first ? first : 0 }, true);
  const earlier = useCall('timeline', olderFrom ? { db, t: olderFrom } : undefined);
  useEffect(() => {
    const { data, isLoading } = newer;
    if (data && !isLoading) setList(data.at(-1)?.t === first + 1 ? [...data, ...list].slice(0, MOST_LISTED) : data);
  }, [newer.data]);
  useEffect(() => {
    const { data, isLoading } = earlier;
    if (!data || isLoading) return;
    setOlderFrom(undefined);
    if (data[0]?.t + 1 === list.at(-1)?.t) setList([...list, ...data]);
  }, [earlier.data, earlier.isLoading]);
  return { list, loads: [newer, earlier], older: () => setOlderFrom((list.at(-1)?.t ?? 1) - 1) };
}

function Item({ summary, isChosen }: { summary: Summary; isChosen: boolean }): JSX.Element {
  const place = usePlace();
  const { t, instant, doc, asserted, retracted, attributes } = summary;
  return (
    <li class={t > place.t ? 'future' : t === place.asOf ? 'as-of' : undefined}>
      <a href={hrefOf(toward(place, 'timeline', { tx: t }))} aria-current={isChosen}>
        <strong>t {t}</strong> <Instant instant={instant} />
        <span class="counts">
          <span class="asserted">+{asserted.toLocaleString('en-US')}</span>{' '}
          {retracted > 0 && <span class="retracted">−{retracted.toLocaleString('en-US')}</span>}
        </span>
        <span class={doc ? 'about' : 'about quiet'}>{doc ?? attributes.map((name) => `:${name}`).join(' ')}</span>
      </a>
    </li>
  );
}

function Detail({ t: chosen, isLatest }: { t: number; isLatest: boolean }): JSX.Element {
  const place = usePlace();
  const { db } = place;
  const datoms = useCall('transaction', { db, t: chosen, offset: 0, limit: PAGE }, isLatest);
  const t = datoms.asked?.t ?? chosen;
  const summary = datoms.data?.summary;
  const count = summary ? summary.asserted + summary.retracted : 0;
  return (
    <>
      <div class="bar heading">
        <h2>Transaction {t}</h2>
        {summary && (
          <span class="quiet">
            <Instant instant={summary.instant} /> · {counted(count, 'datom')}
          </span>
        )}
        <span class="spacer" />
        <button type="button" disabled={place.asOf === t} onClick={() => go({ ...place, asOf: t })}>
          View as of t {t}
        </button>
      </div>
      <div class="scroller">
        <Await loaded={datoms}>
          {(found) => (
            <WithMore
              key={t}
              first={found.datoms}
              count={count}
              load={async (slice) => (await call('transaction', { db, t, ...slice })).datoms}
            >
              {(shown) => <DatomTable datoms={shown} />}
            </WithMore>
          )}
        </Await>
      </div>
    </>
  );
}

export function TimelineView(): JSX.Element {
  const place = usePlace();
  const { db, latestT, params } = place;
  const tIn = (name: string): number | undefined =>
    /^\d{1,15}$/.test(params.get(name) ?? '') ? Math.min(Number(params.get(name)), latestT) : undefined;
  const chosen = tIn('tx') ?? place.t;
  // The list follows the present unless the chosen one lies far back. It then begins a little after that.
  const [top, setTop] = useState<number>();
  const { list, loads, older } = useSummaries(db, Math.min(top ?? latestT, latestT));
  const oldest = list.at(-1)?.t;
  useEffect(() => {
    if (oldest && chosen > 0 && (chosen < oldest || chosen > (top ?? latestT)))
      setTop(chosen + LATER_LISTED >= latestT ? undefined : chosen + LATER_LISTED);
  }, [chosen, oldest === undefined]);

  if (latestT === 0) return <Empty title="No transactions yet">They appear here as they are committed.</Empty>;
  return (
    <>
      <section class="panel scroller" aria-label="Transactions">
        {top !== undefined && (
          <button type="button" class="link more" onClick={() => setTop(undefined)}>
            Show the latest
          </button>
        )}
        <ol class="transactions">
          {list.map((summary) => (
            <Item key={summary.t} summary={summary} isChosen={summary.t === chosen} />
          ))}
        </ol>
        {loads.map(({ error, retry }, i) => error && <Failure key={i} error={error} retry={retry} />)}
        {oldest
          ? oldest > 1 && (
              <button type="button" class="link more" aria-busy={loads[1].isLoading} onClick={older}>
                Show earlier
              </button>
            )
          : loads[0].isLoading && <Loading />}
      </section>
      <section class="panel fill" aria-label="Transaction">
        <Detail t={chosen} isLatest={!params.has('tx') && place.asOf === undefined} />
      </section>
    </>
  );
}
