/** One page of plots that needs no script and no other file. */
import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import type { Chart, Point } from './chart.js';

/** Okabe and Ito's, which colour-blind readers can tell apart. Lines differ in their marks too. */
const COLOURS = [
  '#0072b2',
  '#e69f00',
  '#009e73',
  '#cc79a7',
  '#56b4e9',
  '#d55e00',
  '#555555',
  '#b8a900',
];
const SYMBOLS = ['circle', 'square', 'triangle', 'diamond', 'cross', 'star', 'wye'] as const;
const GLYPHS = ['●', '■', '▲', '◆', '✚', '★', 'Y'];
const [WIDTH, BAR_HEIGHT, CHARACTER_WIDTH] = [520, 19, 6.6];

const STYLE = `body { font: 15px/1.4 system-ui, sans-serif; margin: 2rem; color: #222; background: #fff }
  main { display: flex; flex-wrap: wrap; gap: 2rem } figure { margin: 0; width: ${WIDTH}px; max-width: 100% }
  figcaption { font-weight: 600 } figure p { margin: 0.3rem 0; font-size: 13px } figure p span { margin-right: 1em; white-space: nowrap }
  b { font-weight: normal } pre { overflow-x: auto; font-size: 12px; line-height: 1.15 }`;

/** `text` is the report as a terminal shows it. Its first line heads the page. */
export function renderPage(text: string, charts: readonly Chart[]): string {
  const [heading] = text.split('\n');
  const names = seriesOf(charts.flatMap(({ points }) => points));
  const figures = charts.map((chart) => {
    const legend = chart.xLabel
      ? `<p>${seriesOf(chart.points)
          .map((name) => keyOf(name, names))
          .join(' ')}</p>`
      : '';
    return `<figure><figcaption>${escaped(chart.title)}</figcaption>${legend}${renderChart(chart, names)}</figure>`;
  });
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>QuickStore: ${escaped(heading)}</title><style>${STYLE}</style></head>
<body><h1>QuickStore benchmark</h1><p>${escaped(heading)}</p>
<main>${figures.join('\n')}</main>
<pre>${escaped(text)}</pre></body></html>
`;
}

/** As SVG. A series has the same colour wherever `names` is the same. */
function renderChart(chart: Chart, names = seriesOf(chart.points)): string {
  const { document } = parseHTML('<html></html>') as unknown as { document: never };
  const options = chart.xLabel ? linesOf(chart, names) : barsOf(chart);
  const svg = Plot.plot({
    ...{ document, width: WIDTH, marginBottom: 40, ariaLabel: chart.title },
    style: { fontSize: '12px', background: '#fff', color: '#222' },
    color: { domain: names, range: COLOURS },
    ...options,
  }) as unknown as { outerHTML: string; setAttribute(name: string, value: string): void };
  svg.setAttribute('xmlns', 'http://www.w3.org/2000/svg');
  return svg.outerHTML;
}

function linesOf({ points, xLabel, valueLabel }: Chart, names: string[]): Plot.PlotOptions {
  const at = { x: 'x', y: 'value' };
  return {
    ...{ height: 300, marginLeft: 56, marginTop: 28 },
    x: {
      label: xLabel,
      ticks: [...new Set(points.map(({ x }) => x as number))],
      tickFormat: 'd',
      inset: 12,
    },
    y: { label: valueLabel, grid: true, zero: true, nice: true },
    symbol: { domain: names, range: SYMBOLS },
    marks: [
      Plot.line(points, { ...at, stroke: 'series', strokeWidth: 1.8 }),
      Plot.dot(points, { ...at, fill: 'series', symbol: 'series', r: 4.5 }),
    ],
  };
}

function barsOf({ points, valueLabel }: Chart): Plot.PlotOptions {
  const series = seriesOf(points);
  const groups = [...new Set(points.flatMap(({ x }) => x ?? []))];
  const widthOf = (labels: readonly unknown[]): number =>
    CHARACTER_WIDTH * Math.max(0, ...labels.map((label) => String(label).length));
  const at = { x: 'value', y: 'series', fy: groups.length > 0 ? 'x' : undefined };
  const text = ({ value }: Point): string =>
    value.toLocaleString(
      'en-US',
      value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 },
    );
  return {
    height: 60 + Math.max(1, groups.length) * (series.length + 0.6) * BAR_HEIGHT,
    ...{ marginLeft: 16 + widthOf(series), marginRight: 20 + widthOf(groups) },
    x: {
      label: valueLabel,
      grid: true,
      ticks: 5,
      domain: [0, 1.18 * Math.max(...points.map(({ value }) => value)) || 1],
    },
    y: { label: null, domain: series },
    fy: groups.length > 0 ? { label: null, domain: groups } : undefined,
    marks: [
      Plot.barX(points, { ...at, fill: 'series' }),
      Plot.text(points, { ...at, text, textAnchor: 'start', dx: 4 }),
    ],
  };
}

function keyOf(name: string, names: readonly string[]): string {
  const index = names.indexOf(name);
  const glyph = `<b style="color:${COLOURS[index % COLOURS.length]}">${GLYPHS[index % GLYPHS.length]}</b>`;
  return `<span>${glyph} ${escaped(name)}</span>`;
}

function seriesOf(points: readonly Point[]): string[] {
  return [...new Set(points.map(({ series }) => series))];
}

function escaped(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
