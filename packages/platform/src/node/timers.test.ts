import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { schedule } from './timers.js';

const after = (delayMs) => new Promise((resolve) => schedule(delayMs, resolve));

function fakeTimers() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
}

test('a long timer can be cancelled before and after Node is given it', async () => {
  const callback = vi.fn();
  schedule(60, callback)();
  const cancel = schedule(60_000, callback);
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length;
  await after(100);
  const before = timers();
  cancel();
  expect([callback.mock.calls, timers()]).toEqual([[], before - 1]);
});

test('timers work again after fake ones have been discarded', async () => {
  await sleep(30);
  fakeTimers();
  schedule(1000, () => undefined);
  vi.useRealTimers();
  expect(await Promise.race([after(50).then(() => 'fired'), sleep(5000, 'lost', { ref: false })])).toBe('fired');
});

test('fake timers are obeyed to the millisecond', () => {
  fakeTimers();
  const callback = vi.fn();
  schedule(1000, callback);
  vi.advanceTimersByTime(999);
  expect(callback).not.toHaveBeenCalled();
  vi.advanceTimersByTime(1);
  expect(callback).toHaveBeenCalledOnce();
});
