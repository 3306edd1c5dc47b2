// Namespaces as boxes, and the refs between them as arrows.
import { Graph, layout } from '@dagrejs/dagre';
import type { Keyword } from '@varve/model';
import type { JSX } from 'preact';
import { useMemo } from 'preact/hooks';
import type { CountedAttribute, Link } from '../../src/schema.js';
import { counted } from '../parts/values.js';
import { hrefOf, toward, usePlace } from '../route.js';

const CHARACTER_PX = 7.3;
const LINE_PX = 15;
const MARGIN_PX = 16;

interface Point {
  x: number;
  y: number;
}

/** The layout fills in the places. */
interface Shape extends Point {
  readonly lines: string[];
  width: number;
  readonly height: number;
}

interface Box extends Shape {
  readonly namespace: string;
  readonly isEnum: boolean;
}

interface Arrow extends Shape {
  readonly from: Box;
  readonly to: Box;
  points: Point[];
}

const namespaceOf = ({ namespace }: Keyword): string => namespace ?? '';

function sized(lines: string[], padding: number): Shape {
  const widest = Math.max(...lines.map(({ length }) => length));
  return {
    lines,
    x: 0,
    y: 0,
    width: widest * CHARACTER_PX + 4 * padding,
    height: lines.length * LINE_PX + 2 * padding,
  };
}

/** A ref within the namespace is a line in its box. */
function boxFor(namespace: string, attributes: readonly CountedAttribute[], links: readonly Link[]): Box {
  const own = attributes.filter(({ ident }) => namespaceOf(ident) === namespace);
  const size = counted(
    own.reduce((sum, { count }) => sum + count, 0),
    'datom',
  );
  const loops = links.filter(({ attribute, to }) => to === namespace && namespaceOf(attribute) === to);
  const lines = [
    namespace || 'no namespace',
    own.length > 0 ? size : 'idents',
    ...loops.map(({ attribute }) => `↻ ${attribute.name}`),
  ];
  return { ...sized(lines, 6), namespace, isEnum: own.length === 0 };
}

function arrowsFor(links: readonly Link[], boxOf: (namespace: string) => Box): Arrow[] {
  const pairs = new Map<string, Link[]>();
  for (const link of links) {
    const [from, { to }] = [namespaceOf(link.attribute), link];
    if (from !== to) pairs.set(`${from} ${to}`, [...(pairs.get(`${from} ${to}`) ?? []), link]);
  }
  return [...pairs.values()].map((same) => ({
    ...sized(
      same.map(({ attribute }) => attribute.name),
      1,
    ),
    from: boxOf(namespaceOf(same[0].attribute)),
    to: boxOf(same[0].to),
    points: [],
  }));
}

function arrange(
  attributes: readonly CountedAttribute[],
  links: readonly Link[],
): { boxes: Box[]; arrows: Arrow[]; width: number; height: number } {
  const namespaces = new Set([...attributes.map(({ ident }) => namespaceOf(ident)), ...links.map(({ to }) => to)]);
  const boxes = [...namespaces].map((namespace) => boxFor(namespace, attributes, links));
  const arrows = arrowsFor(links, (name) => boxes.find(({ namespace }) => namespace === name) as Box);
  const linked = new Set(arrows.flatMap(({ from, to }) => [from, to]));
  // With one width for all, an arrow that leaves a box's side cannot cross its neighbour.
  const boxWidth = Math.max(0, ...[...linked].map(({ width }) => width));
  const whole = {
    rankdir: 'LR' as const,
    nodesep: 12,
    edgesep: 10,
    ranksep: 130,
    marginx: MARGIN_PX,
    marginy: MARGIN_PX,
    width: 0,
    height: 0,
  };
  const graph = new Graph().setGraph(whole);
  for (const box of linked) graph.setNode(`:${box.namespace}`, Object.assign(box, { width: boxWidth }));
  for (const arrow of arrows)
    graph.setEdge(`:${arrow.from.namespace}`, `:${arrow.to.namespace}`, Object.assign(arrow, { labelpos: 'c' }));
  if (linked.size > 0) layout(graph);

  const width = Math.max(whole.width, 640, ...boxes.map((box) => box.width + 2 * MARGIN_PX));
  let [left, top, height] = [MARGIN_PX, whole.height || MARGIN_PX, whole.height];
  for (const box of boxes.filter((each) => !linked.has(each))) {
    if (left + box.width + MARGIN_PX > width) [left, top] = [MARGIN_PX, height];
    [box.x, box.y] = [left + box.width / 2, top + box.height / 2];
    left += box.width + MARGIN_PX;
    height = Math.max(height, top + box.height + MARGIN_PX);
  }
  return { boxes, arrows, width, height };
}

/** From the side of one box to the side of the other, level wherever it passes a label or a rank of boxes. */
function pathOf({ from, to, points, x: labelX, width }: Arrow): string {
  const way = Math.sign(to.x - from.x);
  const level = ({ x, y }: Point, length: number): Point[] =>
    [-1, 1].map((side) => ({ x: x + (side * way * length) / 2, y }));
  const passed = points
    .slice(1, -1)
    .flatMap((point, i) => level(point, i % 2 === 1 ? from.width : point.x === labelX ? width : 0));
  const stops = [level(from, from.width)[1], ...passed, level(to, to.width + 14)[0], level(to, to.width)[0]];
  const curves = stops.slice(1).map(({ x, y }, i) => {
    const middle = (stops[i].x + x) / 2;
    return `C${middle},${stops[i].y} ${middle},${y} ${x},${y}`;
  });
  return `M${stops[0].x},${stops[0].y} ${curves.join(' ')}`;
}

function Labelled({ lines, x, y, width, height }: Shape): JSX.Element {
  return (
    <>
      <rect x={x - width / 2} y={y - height / 2} width={width} height={height} rx={7} />
      {lines.map((line, i) => (
        <text key={i} x={x} y={y + (i - (lines.length - 1) / 2) * LINE_PX}>
          {line}
        </text>
      ))}
    </>
  );
}

export function SchemaPicture({
  attributes,
  links,
}: {
  attributes: readonly CountedAttribute[];
  links: readonly Link[];
}): JSX.Element {
  const place = usePlace();
  const { boxes, arrows, width, height } = useMemo(() => arrange(attributes, links), [attributes, links]);
  const limits = { maxWidth: `${1.15 * width}px`, minWidth: `${0.8 * width}px`, minHeight: `${0.8 * height}px` };
  return (
    <>
      <div class="scroller">
        <svg
          class="picture"
          viewBox={`0 0 ${width} ${height}`}
          style={limits}
          aria-label="Which namespaces refer to which"
        >
          <marker id="head" viewBox="0 0 10 10" refX={9} refY={5} markerWidth={7} markerHeight={7} orient="auto">
            <path d="M0,1 L10,5 L0,9 z" />
          </marker>
          {arrows.map((arrow, i) => (
            <g key={i} class="arrow">
              <title>{`${arrow.from.namespace} refers to ${arrow.to.namespace}`}</title>
              <path d={pathOf(arrow)} marker-end="url(#head)" />
              <Labelled {...arrow} />
            </g>
          ))}
          {boxes.map((box) =>
            box.isEnum ? (
              <g key={box.namespace} class="box enum">
                <Labelled {...box} />
              </g>
            ) : (
              <a
                key={box.namespace}
                class="box"
                href={hrefOf(toward(place, 'schema', { filter: box.namespace && `:${box.namespace}/` }))}
              >
                <Labelled {...box} />
              </a>
            ),
          )}
        </svg>
      </div>
      <footer class="bar quiet">
        Arrows come from the first and last 100 values of each ref. A box leads to its attributes.
      </footer>
    </>
  );
}
