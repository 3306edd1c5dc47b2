// Follows links from effects to causes or back, breadth first, so that cycles end and each is reached by its shortest way.
import { type CallOptions, type Db, limitExceeded } from '@varve/model';
import { claimsById, notFound, type PulledEntity, pullEntities, toEntity } from './stored.js';
import type { Claim, Entity, Reached, Subject } from './types.js';
import { describeClaim, describeEntity } from './wording.js';

const MOST_REACHED = 100_000;
/** Deeper lines are indented no further, or a long chain's text would grow by the square. */
const MOST_INDENTS = 20;

const STEPS = {
  causes: '[:find ?near ?far :in $ [?near ...] :where [?near :varve.claim/caused-by ?far] :order-by ?near ?far]',
  effects: '[:find ?near ?far :in $ [?near ...] :where [?far :varve.claim/caused-by ?near] :order-by ?near ?far]',
};

export type Direction = keyof typeof STEPS;
type Node = { readonly claim: Claim } | { readonly entity: Entity };

export interface Trace {
  readonly start: number;
  readonly nodes: ReadonlyMap<number, Node>;
  /** In the order in which they were first reached. */
  readonly reached: ReadonlyMap<number, { readonly depth: number; readonly via: number }>;
  readonly links: ReadonlyMap<number, readonly number[]>;
}

async function nodesOf(db: Db, ids: readonly number[], options: CallOptions): Promise<Map<number, Node>> {
  const claims = await claimsById(db, ids, options);
  const entities = await pullEntities(
    db,
    ids.filter((id) => !claims.has(id)),
    options,
  );
  return new Map<number, Node>([
    ...[...claims].map(([id, claim]) => [id, { claim }] as const),
    ...(entities as PulledEntity[]).map((entity) => [entity.id, { entity: toEntity(entity) }] as const),
  ]);
}

export async function trace(
  db: Db,
  subject: Subject,
  direction: Direction,
  mostDepth: number,
  options: CallOptions,
): Promise<Trace> {
  const start =
    typeof subject === 'number'
      ? (await claimsById(db, [subject], options)).get(subject)?.id
      : (await pullEntities(db, [subject], options))[0]?.id;
  if (start === undefined) throw notFound(subject);
  const [reached, links] = [new Map<number, { depth: number; via: number }>(), new Map<number, number[]>()];
  for (let [frontier, depth] = [[start], 1]; frontier.length > 0 && depth <= mostDepth; depth++) {
    const pairs = await db.q<[number, number][]>({ query: STEPS[direction], args: [frontier], ...options });
    frontier = [];
    for (const [near, far] of pairs) {
      if (!links.get(near)?.push(far)) links.set(near, [far]);
      if (reached.has(far)) continue;
      reached.set(far, { depth, via: near });
      if (far !== start) frontier.push(far);
    }
    if (reached.size > MOST_REACHED)
      throw limitExceeded('traced', MOST_REACHED, 'The trace reaches too much. Give it a depth');
  }
  return { start, reached, links, nodes: await nodesOf(db, [...new Set([start, ...reached.keys()])], options) };
}

const subjectOf = (node: Node): Subject => ('claim' in node ? node.claim.id : node.entity.name);

export function listed({ nodes, reached }: Trace): Reached[] {
  return [...reached].map(([id, { depth, via }]) => ({
    ...(nodes.get(id) as Node),
    depth,
    via: subjectOf(nodes.get(via) as Node),
  }));
}

/** Each is given with its causes once, under the nearest of its effects. Elsewhere it is only named. */
export function explained({ start, nodes, reached, links }: Trace): string {
  const lines: string[] = [];
  const pending: { id: number; depth: number; via?: number }[] = [{ id: start, depth: 0 }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { id, depth, via } = next;
    const node = nodes.get(id) as Node;
    const isInFull = via === undefined || (id !== start && reached.get(id)?.via === via);
    const full = 'claim' in node ? describeClaim(node.claim) : describeEntity(node.entity);
    const short = 'claim' in node ? `claim ${id}` : describeEntity({ ...node.entity, type: null, metadata: {} });
    const lead = depth === 0 ? '' : `${'  '.repeat(Math.min(depth, MOST_INDENTS))}because `;
    lines.push(
      lead + (isInFull ? full : `${short}, ${id === start ? 'which closes a circle' : 'explained elsewhere here'}`),
    );
    if (isInFull)
      for (const cause of (links.get(id) ?? []).toReversed()) pending.push({ id: cause, depth: depth + 1, via: id });
  }
  return lines.join('\n');
}
