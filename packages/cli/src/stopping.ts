/** Call it first, so that a signal during start-up is heard too. A repeat is ignored, since npm sends one for each. */
export function untilStopped(): Promise<unknown> {
  return new Promise((stop) => process.on('SIGTERM', stop).on('SIGINT', stop));
}
