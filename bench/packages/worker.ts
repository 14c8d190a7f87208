/** One operation of the packages workload on one engine, in a process of its own. */
import fs from 'node:fs';
import { serve } from '../isolation.js';
import { peakMemoryMb } from '../machine.js';
import { startProfile } from '../profile.js';
import { sampleLongMs, warmUp } from '../timing.js';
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

let job: Job;
let open: () => Engine;
let engine: Engine;
let query: () => string[];
let lines: string[];
let endProfile: () => void;

function readCatalogue(file: string): Entry[] {
  return JSON.parse(fs.readFileSync(file, 'utf8')) as Entry[];
}

function profile(phase: 'cold' | 'warm'): () => void {
  return startProfile(job.profile && `${job.profile}-${phase}.cpuprofile`);
}

function coldMs(work: () => void): number {
  const end = profile('cold');
  const [ms] = sampleLongMs(work, 1);
  end();
  return ms;
}

const commands = {
  async load(given: Job): Promise<void> {
    job = given;
    open = await loadEngine(job.place);
    if (job.preload) open().import(readCatalogue(job.preload));
  },

  /** Returns the time from opening to closing. */
  import(file: string): number {
    const catalogue = readCatalogue(file);
    return coldMs(() => {
      engine = open();
      engine.import(catalogue);
      engine.close();
    });
  },

  /** Of the store as it opens again. */
  contents(): Answer {
    engine = open();
    const contents = engine.contents();
    engine.close();
    return answerOfContents(contents);
  },

  /** Returns the time of opening and of the first run. */
  ask({ name, questions }: { name: QueryName; questions: Questions }): number {
    query = () => (lines = engine[name](questions));
    return coldMs(() => {
      engine = open();
      query();
    });
  },

  warmUp(runs: number): void {
    warmUp(query, runs);
    endProfile = profile('warm');
  },

  sample: (runs: number): number[] => sampleLongMs(query, runs),
  endSamples: (): void => endProfile(),
  peakMb: (): number => peakMemoryMb(),
  /** Of the latest run. */
  answer: (): Answer => answerOf(lines),
  close: (): void => engine.close(),
};
export type Commands = typeof commands;

serve(commands);
