/** One operation of the packages workload on one engine, in a process of its own. */
import fs from 'node:fs';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { Stopwatch } from '../stopwatch.js';
import { answerOf, answerOfContents } from './answers.js';
import type { Entry, Questions } from './catalogue.js';
import type { Engine, Place } from './engine.js';
import { loadEngine } from './engines.js';
import type { Answer, QueryName } from './parameters.js';

export interface Job {
  place: Place;
  /** The file of a catalogue that the heap starts with, as it has no store to open. */
  preload?: string;
  /** How the paths of its CPU profiles start. */
  profile?: string;
}

let stopwatch: Stopwatch;
let open: () => Engine;
let engine: Engine | undefined;
let lines: string[];

function readCatalogue(file: string): Entry[] {
  return JSON.parse(fs.readFileSync(file, 'utf8')) as Entry[];
}

const commands = {
  async load({ place, preload, profile }: Job): Promise<void> {
    stopwatch = new Stopwatch(profile);
    open = await loadEngine(place);
    if (preload) open().import(readCatalogue(preload));
  },

  /** Returns the time from opening to closing. */
  import(file: string): number {
    const catalogue = readCatalogue(file);
    return stopwatch.cold(() => {
      const importer = open();
      importer.import(catalogue);
      importer.close();
    });
  },

  /** Of the store as it opens again. */
  contents(): Answer {
    const reader = open();
    const contents = reader.contents();
    reader.close();
    return answerOfContents(contents);
  },

  /** Returns the time of opening and of the first run. */
  ask: ({ name, questions }: { name: QueryName; questions: Questions }): number =>
    stopwatch.cold(() => (lines = (engine ??= open())[name](questions))),

  warmUp: (runs: number): void => stopwatch.warmUp(runs),
  sample: (runs: number): number[] => stopwatch.sample(runs),
  peakMb: (): number => peakMemoryMb(),

  /** Returns the answer of the latest run. */
  finish(): Answer {
    stopwatch.stop();
    engine?.close();
    return answerOf(lines);
  },
};
export type Commands = typeof commands;

serve(commands);
