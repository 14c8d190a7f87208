/** A whole program, which opens a store and prints one package's dependencies. Its last line is its peak memory. */
import { peakMemoryMb } from '../machine.js';
import type { Place } from './engine.js';
import { loadEngine } from './engines.js';

const [place, name] = process.argv.slice(2);
const engine = (await loadEngine(JSON.parse(place) as Place))();
const lines = engine
  .dependenciesOf(name)
  .map(({ kind, group, target, constraint }) => [group, kind, target, constraint].join(' '));
engine.close();
console.log([...lines, peakMemoryMb()].join('\n'));
