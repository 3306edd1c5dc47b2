// Virtual time, and processes that live in it. Nothing happens but by an event, and events run in one order.
import { createHash, createHmac } from 'node:crypto';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { firstWhere } from '../../packages/engine/src/index/order.js';

export const EPOCH = Date.UTC(2030, 0, 1);

export class World {
  now = 0;
  /** How often each fault, and each thing that the faults are meant to meet, came about. */
  counts = {};
  #digest = createHash('sha256');
  /** Latest first. */
  #events = [];

  /** @param onTrace Is given a line for all that crosses the edge of a process. */
  constructor(random, onTrace) {
    Object.assign(this, { random, onTrace });
  }

  /** Returns a function that cancels it. */
  after(delayMs, run) {
    const [events, event] = [this.#events, { at: this.now + delayMs, run }];
    events.splice(
      firstWhere(0, events.length, (i) => events[i].at <= event.at),
      0,
      event,
    );
    return () => {
      const index = events.indexOf(event);
      if (index >= 0) events.splice(index, 1);
    };
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.after(delayMs, resolve));
  }

  trace(text) {
    const line = `${this.now.toFixed(3)} ${text}`;
    this.#digest.update(line);
    this.onTrace?.(line);
  }

  count(what, detail = '') {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
    this.trace(`! ${what} ${detail}`);
  }

  /** Of all that was traced. */
  get digest() {
    return this.#digest.copy().digest('hex');
  }

  /** Runs events until the promise settles. Between two, all that is not waiting for an event runs until it is. */
  async runUntil(promise) {
    let isOver = false;
    const outcome = promise.finally(() => {
      isOver = true;
    });
    outcome.catch(() => undefined);
    for (await new Promise(setImmediate); !isOver; await new Promise(setImmediate)) {
      const event = this.#events.pop();
      this.now = event.at;
      event.run();
    }
    return outcome;
  }
}

/** Its code goes on only when it is resumed, so to crash is never to be resumed again. */
export class Process {
  isAlive = true;
  /** How far its clock is from the world's. */
  skewMs = 0;
  /** How often it has been resumed. Each is the end of one await. */
  resumptions = 0;
  #trap;
  /** What came for it while it was paused. */
  #held;
  #onCrash = new Set();

  constructor(world, name) {
    Object.assign(this, { world, name, random: world.random.fork() });
    const computed =
      (compute) =>
      (...args) =>
        new Promise((resolve, reject) =>
          this.resume(() => {
            try {
              resolve(compute(...args));
            } catch (error) {
              reject(error);
            }
          }),
        );
    this.host = {
      now: () => Math.floor(EPOCH + world.now + this.skewMs),
      randomBytes: (length) => this.random.bytes(length),
      schedule: (delayMs, callback) => {
        let isCancelled = false;
        const cancel = world.after(delayMs, () => this.resume(() => isCancelled || callback()));
        return () => {
          isCancelled = true;
          cancel();
        };
      },
      yield: () => this.sleep(0),
      deflate: computed((bytes) => deflateRawSync(bytes, { level: 1 })),
      inflate: computed(inflateRawSync),
      sha256: computed((bytes) => createHash('sha256').update(bytes).digest('hex')),
      warn: (code) => world.count(`warning: ${code}`, name),
      hmacSha256: computed((key, text) => createHmac('sha256', key).update(text).digest('hex')),
    };
  }

  sleep(delayMs) {
    return new Promise((resolve) => this.host.schedule(delayMs, resolve));
  }

  resume(run) {
    if (!this.#held && ++this.resumptions === this.#trap?.at) this.#trap.spring();
    if (this.#held) this.#held.push(run);
    else if (this.isAlive) run();
  }

  /** Calls back in place of ending the nth await from now. Without arguments, takes the trap away. */
  setTrap(awaits, spring) {
    this.#trap = spring && { at: this.resumptions + awaits, spring };
  }

  get isPaused() {
    return this.#held !== undefined;
  }

  /** As SIGSTOP does. It goes on by itself once the promise settles. */
  pauseUntil(promise) {
    if (this.#held || !this.isAlive) return;
    this.#held = [];
    this.world.count('pause', this.name);
    promise.finally(() => {
      const held = this.#held;
      this.#held = undefined;
      this.world.trace(`${this.name} wakes`);
      for (const run of held) this.world.after(0, () => this.resume(run));
    });
  }

  crash() {
    if (!this.isAlive) return;
    this.isAlive = false;
    this.world.count('crash', this.name);
    for (const listener of [...this.#onCrash]) listener();
  }

  /** Returns a function that stops listening. */
  onCrash(listener) {
    this.#onCrash.add(listener);
    return () => this.#onCrash.delete(listener);
  }
}
