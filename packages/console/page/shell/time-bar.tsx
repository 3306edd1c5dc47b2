// The as-of point, which every view shares.
import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { useCall } from '../calls.js';
import { Instant } from '../parts/values.js';
import { go, type Place, readRoute } from '../route.js';

/** One step back or forward. The step past the latest is the present, which moves on. */
export function step(place: Place, by: number): void {
  // From the address, which is ahead of the page when keys come quickly.
  moveTo(place, Math.min(readRoute().asOf ?? place.latestT, place.latestT) + by);
}

function moveTo(place: Place, t: number): void {
  const asOf = Math.max(0, t);
  go({ ...place, asOf: asOf >= place.latestT ? undefined : asOf }, 'replace');
}

export function TimeBar({ place, isLive }: { place: Place; isLive: boolean }): JSX.Element {
  const { db, t, latestT, asOf } = place;
  const [dragged, setDragged] = useState<number>();
  const [sought, setSought] = useState<Date>();
  const shown = dragged ?? t;
  const moment = useCall('moment', { db, t: shown }, asOf === undefined).data;
  const found = useCall('tAt', sought && { db, instant: sought });
  useEffect(() => setDragged(undefined), [asOf]);
  useEffect(() => {
    if (found.data === undefined || found.isLoading) return;
    setSought(undefined);
    go({ ...place, asOf: found.data });
  }, [found.data, found.isLoading]);
  return (
    <section class={asOf === undefined ? 'time-bar' : 'time-bar past'} aria-label="Time">
      <span class="when" role="status">
        <strong>{asOf === undefined && dragged === undefined ? 'Now' : 'As of'}</strong> t {shown}
        {shown > 0 && <Instant instant={moment?.instant ?? null} />}
      </span>
      <button
        type="button"
        aria-label="Earlier"
        title="Earlier ( [ )"
        disabled={t === 0}
        onClick={() => step(place, -1)}
      >
        ‹
      </button>
      <input
        type="range"
        aria-label="As of transaction"
        min={0}
        max={latestT}
        value={shown}
        onInput={({ currentTarget }) => setDragged(currentTarget.valueAsNumber)}
        onChange={({ currentTarget }) => moveTo(place, currentTarget.valueAsNumber)}
        onBlur={() => setDragged(undefined)}
      />
      <button
        type="button"
        aria-label="Later"
        title="Later ( ] )"
        disabled={asOf === undefined}
        onClick={() => step(place, 1)}
      >
        ›
      </button>
      <form
        onSubmit={(event) => {
          event.preventDefault();
          setSought(new Date(String(new FormData(event.currentTarget).get('instant'))));
        }}
      >
        <input
          type="datetime-local"
          name="instant"
          aria-label="As of a date and time"
          max="9999-12-31T23:59"
          required
        />
        <button type="submit">Go</button>
      </form>
      {asOf === undefined ? (
        <span class={isLive ? 'live' : 'live lost'}>{isLive ? 'Live' : 'Not connected'}</span>
      ) : (
        <button type="button" class="primary" onClick={() => go({ ...place, asOf: undefined })}>
          Back to now
        </button>
      )}
    </section>
  );
}
