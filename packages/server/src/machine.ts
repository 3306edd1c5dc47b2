import type { Network } from '@varve/client/parts';
import { httpTransport } from '@varve/client/parts';
import type { Host } from '@varve/model';
import { listen } from '@varve/platform/http';
import { collectDefaultMetrics, type Registry } from 'prom-client';

/** All that a node takes from the world besides storage. A simulation supplies its own. */
export interface Machine extends Network {
  readonly listen: typeof listen;
  /** Adds the metrics of the process itself. */
  observe(registry: Registry): void;
}

export function thisMachine(host: Host): Machine {
  return { host, transport: httpTransport(), listen, observe: (register) => collectDefaultMetrics({ register }) };
}
