/** Boxes and arrows, laid out from left to right. */
import {
  Graph,
  layout,
  type EdgeLabel,
  type GraphLabel,
  type NodeLabel,
  type Point,
} from '@dagrejs/dagre';
import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef } from 'preact/hooks';
import { oneLine } from '../format.js';

const [CHARACTER_WIDTH, LABEL_WIDTH, BOX_HEIGHT, MAX_CHARACTERS] = [7.3, 6.7, 44, 26];
/** It shrinks so far to fit its frame, and then scrolls. */
const MIN_SCALE = 0.75;

export interface Box {
  id: string;
  title: string;
  subtitle: string;
  /** Says what a click does, for a screen reader. */
  action: string;
  href?: string;
  look?: 'focus' | 'open' | 'gone';
}

export interface Arrow {
  from: string;
  to: string;
  label: string;
  isDashed?: boolean;
}

export function Diagram({
  boxes,
  arrows,
  name,
  shown,
}: {
  boxes: Box[];
  arrows: Arrow[];
  name: string;
  shown?: string;
}): JSX.Element {
  const shape = JSON.stringify([boxes.map((box) => [box.id, widthOf(box)]), arrows]);
  const graph = useMemo(() => laidOut(boxes, arrows), [shape]);
  const { width = 0, height = 0 } = graph.graph();
  const frame = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const { x = 0, y = 0 } = (shown !== undefined && graph.node(keyOf(shown))) || {};
    const { scrollWidth, scrollHeight, clientWidth, clientHeight } = frame.current!;
    frame.current!.scrollTo(
      (x / width) * scrollWidth - clientWidth / 2,
      (y / height) * scrollHeight - clientHeight / 2,
    );
  }, [graph]);

  return (
    <div class="diagram" ref={frame}>
      <svg
        viewBox={`0 0 ${width} ${height}`}
        role="group"
        aria-label={name}
        style={{ maxWidth: `${width}px`, minWidth: `${MIN_SCALE * width}px` }}
      >
        <marker
          id="tip"
          viewBox="0 0 10 10"
          refX="9"
          refY="5"
          markerWidth="7"
          markerHeight="7"
          orient="auto"
        >
          <path d="M0 0L10 5L0 10z" />
        </marker>
        {arrows.map((arrow, i) => {
          const {
            points = [],
            x = 0,
            y = 0,
            width = 0,
          } = graph.edge(keyOf(arrow.from), keyOf(arrow.to), String(i));
          const path =
            arrow.from === arrow.to
              ? loopUnder(graph.node(keyOf(arrow.to)), y)
              : curveThrough(points);
          return (
            <g key={i} class={arrow.isDashed ? 'arrow dashed' : 'arrow'}>
              <path d={path} marker-end="url(#tip)" />
              <rect x={x - width / 2 - 2} y={y - 7} width={width + 4} height="14" />
              <text x={x} y={y}>
                {oneLine(arrow.label, MAX_CHARACTERS)}
              </text>
            </g>
          );
        })}
        {boxes.map((box) => {
          const { x = 0, y = 0, width } = graph.node(keyOf(box.id));
          return (
            <a
              key={box.id}
              class={`box ${box.look ?? ''}`}
              href={box.href}
              aria-label={oneLine(box.action)}
            >
              <title>{oneLine(box.action)}</title>
              <rect
                x={x - width / 2}
                y={y - BOX_HEIGHT / 2}
                width={width}
                height={BOX_HEIGHT}
                rx="7"
              />
              <text x={x} y={y - 4}>
                {oneLine(box.title, MAX_CHARACTERS)}
              </text>
              <text x={x} y={y + 13} class="subtitle">
                {oneLine(box.subtitle, MAX_CHARACTERS)}
              </text>
            </a>
          );
        })}
      </svg>
    </div>
  );
}

/** The library keeps nodes in plain objects, where a class called `constructor` would be in trouble. */
function keyOf(id: string): string {
  return JSON.stringify(id);
}

function widthOf({ title, subtitle }: Box): number {
  const length = Math.max(...[title, subtitle].map((text) => oneLine(text, MAX_CHARACTERS).length));
  return 24 + CHARACTER_WIDTH * length;
}

function laidOut(boxes: Box[], arrows: Arrow[]): Graph<GraphLabel, NodeLabel, EdgeLabel> {
  const graph = new Graph<GraphLabel, NodeLabel, EdgeLabel>({ multigraph: true });
  graph.setGraph({
    rankdir: 'LR',
    nodesep: 14,
    edgesep: 10,
    ranksep: 36,
    marginx: 16,
    marginy: 16,
  });
  for (const box of boxes)
    graph.setNode(keyOf(box.id), { width: widthOf(box), height: BOX_HEIGHT });
  for (const [i, { from, to, label }] of arrows.entries()) {
    const width = LABEL_WIDTH * oneLine(label, MAX_CHARACTERS).length;
    graph.setEdge(keyOf(from), keyOf(to), { width, height: 14, labelpos: 'c' }, String(i));
  }
  layout(graph);
  return graph;
}

/** The library leaves room for an arrow from a box to itself, but its points go astray. */
function loopUnder({ x = 0, y = 0, width }: NodeLabel, labelY: number): string {
  const [bottom, reach] = [y + BOX_HEIGHT / 2, Math.min(width / 2 - 8, 40)];
  const depth = bottom + (4 / 3) * (labelY - bottom);
  return `M${x + reach} ${bottom}C${x + reach} ${depth} ${x - reach} ${depth} ${x - reach} ${bottom}`;
}

function curveThrough(points: Point[]): string {
  const steps = points.slice(1).map(({ x, y }, i) => {
    const next = points.at(i + 2);
    if (!next) return `L${x} ${y}`;
    const last = points[i];
    return `L${(last.x + x) / 2} ${(last.y + y) / 2}Q${x} ${y} ${(x + next.x) / 2} ${(y + next.y) / 2}`;
  });
  return `M${points[0].x} ${points[0].y}${steps.join('')}`;
}

/** Several between the same two boxes become one. */
export function joined(arrows: Iterable<Arrow>): Arrow[] {
  const byEnds = new Map<string, Arrow & { labels: Set<string> }>();
  for (const arrow of arrows) {
    const key = JSON.stringify([arrow.from, arrow.to, arrow.isDashed]);
    const labels = (byEnds.get(key)?.labels ?? new Set<string>()).add(arrow.label);
    byEnds.set(key, { ...arrow, labels, label: [...labels].join(', ') });
  }
  return [...byEnds.values()];
}
