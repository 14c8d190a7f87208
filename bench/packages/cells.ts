/** Measures one operation on each engine. The engines take turns, so a busy machine slows them alike. */
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Isolated } from '../isolation.js';
import { bytesIn, copyStore } from '../scratch.js';
import { median } from '../timing.js';
import { warmTimesOf } from '../turns.js';
import { answerOf } from './answers.js';
import type { Questions } from './catalogue.js';
import type { Place } from './engine.js';
import { generateWorkload } from './generate.js';
import type {
  Answer,
  EngineName,
  Figures,
  ImportName,
  OperationName,
  Parameters,
  QueryName,
} from './parameters.js';
import type { Commands } from './worker.js';

const WORKER = new URL('./worker.js', import.meta.url);
const LOOK_UP = fileURLToPath(new URL('./look-up.js', import.meta.url));

type Worker = Isolated<Commands>;

/** What has been measured of one operation on one engine. */
export class Cell {
  readonly coldMs: number[] = [];
  readonly warmMs: number[] = [];
  readonly peakMb: number[] = [];
  readonly answers: Answer[] = [];
  diskBytes: number | null = null;

  constructor(readonly engine: EngineName) {}

  figures(): Figures {
    const [coldMs, warmMs] = [this.coldMs, this.warmMs].map((all) =>
      all.length > 0 ? median(all) : null,
    );
    const peakMb = this.peakMb.length > 0 ? Math.max(...this.peakMb) : null;
    return { coldMs, warmMs, peakMb, diskBytes: this.diskBytes };
  }
}

export class Cells {
  private readonly questions: Questions;
  private readonly files: Record<'catalogue' | 'nextEdition', string>;
  /** The heap has no size, and nothing that another process could open. */
  private readonly stores: EngineName[];

  constructor(
    private readonly parameters: Parameters,
    private readonly scratch: string,
    private readonly signal: AbortSignal,
    private readonly peers: string,
  ) {
    const workload = generateWorkload(parameters.packages, parameters.seed);
    const saved = (name: keyof typeof this.files): string => {
      const file = path.join(scratch, `${name}.json`);
      fs.writeFileSync(file, JSON.stringify(workload[name]));
      return file;
    };
    this.files = { catalogue: saved('catalogue'), nextEdition: saved('nextEdition') };
    this.questions = workload.questions;
    this.stores = parameters.engines.filter((engine) => engine !== 'heap');
  }

  async measure(op: OperationName): Promise<Cell[]> {
    if (op === 'import' || op === 'import-create') return this.imports(op);
    await this.build();
    if (op === 're-import') return this.imports(op);
    if (op === 'look-up') return this.lookUps();
    if (op !== 'size') return this.queries(op);
    return this.stores.map((engine) =>
      Object.assign(new Cell(engine), { diskBytes: bytesIn(this.built(engine).directory) }),
    );
  }

  /** Makes the stores that the other operations start from, unless a timed import has left them. */
  private async build(): Promise<void> {
    for (const place of this.stores.map((engine) => this.built(engine))) {
      if (fs.existsSync(place.directory)) continue;
      const worker = new Isolated<Commands>(WORKER, this.signal);
      await worker.call('load', { place });
      await worker.call('import', this.files.catalogue);
      await worker.stop();
    }
  }

  private async imports(op: ImportName | 're-import'): Promise<Cell[]> {
    const cells = this.parameters.engines.map((engine) => new Cell(engine));
    const isAgain = op === 're-import';
    for (let round = 0; round < this.parameters.coldRuns; round++) {
      for (const cell of cells) {
        const place = this.placeOf(cell.engine, op);
        const isStore = cell.engine !== 'heap';
        fs.rmSync(place.directory, { recursive: true, force: true });
        if (isAgain && isStore) copyStore(this.built(cell.engine).directory, place.directory);
        const worker = await this.start(op, place, isAgain);
        cell.coldMs.push(
          await worker.call('import', this.files[isAgain ? 'nextEdition' : 'catalogue']),
        );
        cell.peakMb.push(await worker.call('peakMb', undefined));
        if (isStore) cell.diskBytes = bytesIn(place.directory);
        if (round === 0) cell.answers.push(await worker.call('contents', undefined));
        await worker.stop();
      }
    }
    return cells;
  }

  private async lookUps(): Promise<Cell[]> {
    const cells = this.stores.map((engine) => new Cell(engine));
    for (let round = 0; round < this.parameters.runs; round++) {
      for (const cell of cells) {
        const args = [LOOK_UP, JSON.stringify(this.built(cell.engine)), this.questions.lookUp];
        const startedAt = performance.now();
        const { stdout } = await promisify(execFile)(
          process.execPath,
          [...process.execArgv, ...args],
          { signal: this.signal },
        );
        cell.coldMs.push(performance.now() - startedAt);
        const lines = stdout.trimEnd().split('\n');
        cell.peakMb.push(Number(lines.pop()));
        cell.answers.push(answerOf(lines));
      }
    }
    return cells;
  }

  /** The last processes to start from cold go on to the warm runs. */
  private async queries(name: QueryName): Promise<Cell[]> {
    const { engines, coldRuns, runs } = this.parameters;
    const cells = engines.map((engine) => new Cell(engine));
    const workers: Worker[] = [];
    const finish = async (cell: Cell, worker: Worker): Promise<void> => {
      cell.peakMb.push(await worker.call('peakMb', undefined));
      cell.answers.push(await worker.call('finish', undefined));
      await worker.stop();
    };
    for (let left = coldRuns; left > 0; left--) {
      for (const cell of cells) {
        const worker = await this.start(name, this.built(cell.engine), true);
        cell.coldMs.push(await worker.call('ask', { name, questions: this.questions }));
        if (left > 1) await finish(cell, worker);
        else workers.push(worker);
      }
    }
    const times = await warmTimesOf(workers, runs);
    for (const [index, cell] of cells.entries()) {
      cell.warmMs.push(...times[index]);
      await finish(cell, workers[index]);
    }
    return cells;
  }

  private async start(op: OperationName, place: Place, isFilled: boolean): Promise<Worker> {
    const { profile } = this.parameters;
    const worker = new Isolated<Commands>(WORKER, this.signal);
    await worker.call('load', {
      place,
      preload: isFilled && place.engine === 'heap' ? this.files.catalogue : undefined,
      profile: profile && path.join(profile, `${op}-${place.engine}`),
    });
    return worker;
  }

  private built(engine: EngineName): Place {
    return this.placeOf(engine, this.parameters.builtBy);
  }

  /** Of the store that the operation writes. */
  private placeOf(engine: EngineName, op: ImportName | 're-import'): Place {
    const { cacheMb, defaultCaches } = this.parameters;
    return {
      engine,
      directory: path.join(this.scratch, `${engine}-${op}`),
      cacheMb: defaultCaches ? undefined : cacheMb,
      creates: op === 'import-create',
      peers: this.peers,
    };
  }
}
