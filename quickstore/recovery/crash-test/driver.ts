/**
 * Runs a workload on a simulated disk, and keeps the list of states that the store may be in:
 * the last acknowledged commit, then each commit whose outcome is not known.
 *
 * It believes error codes. Only COMMIT_UNKNOWN leaves a transaction's outcome open.
 */
import { isDeepStrictEqual } from 'node:util';
import { QuickStoreError } from '../../../core/base/errors.js';
import { EmbeddedService } from '../../../core/server/embedded-service.js';
import type { ServerSettings } from '../../../core/server/settings.js';
import type { Random } from './random.js';
import type { SimulatedDisk } from './simulated-disk.js';
import type { Session, Workload } from './workload.js';

/** So small that a few transactions grow the files, wrap the log and take checkpoints. */
export const SMALL_SERVER = {
  poolPages: 6,
  checkpointBytes: 48 * 1024,
  minLogBytes: 8192,
  logBufferBytes: 16 * 1024,
  doublewritePages: 3,
  minGrowthPages: 6,
};

const IO_CODES = ['IO_ERROR', 'DISK_FULL', 'COMMIT_UNKNOWN'];
const ROLL_BACK = new Error('roll back');

export class Driver<Model, Scheme> {
  /** The code of every I/O failure that the store has reported. */
  readonly failures: string[] = [];
  private states: Model[];
  /** States that an acknowledged commit has replaced. They only serve to name a failure. */
  private readonly outdated: Model[] = [];
  private session: Session<Model> | undefined;
  private readonly inFlight = new Set<Promise<void>>();
  private isInDoubt = false;
  private lateError: Error | undefined;

  constructor(
    readonly disk: SimulatedDisk,
    private readonly workload: Workload<Model, Scheme>,
    private readonly random: Random,
  ) {
    this.states = [workload.empty()];
  }

  /** Whether it is open, and its state is known well enough to go on. */
  get canWork(): boolean {
    return this.session !== undefined && !this.isInDoubt && !this.disk.isDown;
  }

  /** Opens the store and checks it. False if the disk did not let it. */
  open(scheme: Scheme, settings: Partial<ServerSettings> = {}): boolean {
    if (this.disk.isDown) this.disk.reboot();
    const isOpen = this.tolerating(() => {
      const service = new EmbeddedService(this.disk, { ...SMALL_SERVER, ...settings });
      this.session = this.workload.open(service, scheme, this.random.fork());
      this.check();
    });
    this.isInDoubt = !isOpen;
    return isOpen;
  }

  verify(): void {
    this.tolerating(() => {
      const { problems, warnings } = this.session!.verify();
      if (problems.length + warnings.length === 0) return;
      throw new Error(`verify found: ${[...problems, ...warnings][0].message}`);
    });
  }

  /** One random transaction, or a checkpoint. */
  async step(): Promise<void> {
    const session = this.session!;
    const random = this.random.fork();
    if (random.chance(0.06)) return void this.tolerating(() => session.checkpoint());

    const next = this.workload.copy(this.states.at(-1)!);
    const rollsBack = random.chance(0.2);
    const body = (): void => {
      for (let changes = random.between(1, 8); changes > 0; changes--) {
        session.change(next, random);
        if (random.chance(0.05)) session.checkpoint();
      }
      if (rollsBack) throw ROLL_BACK;
    };

    const failures = this.failures.length;
    if (random.chance(0.25) && session.transactionAsync) {
      this.states.push(next);
      const settled = session.transactionAsync(body).then(
        () => this.acknowledge(next),
        (error) => this.refused(next, error),
      );
      const tracked: Promise<void> = settled
        .catch((error: Error) => void (this.lateError ??= error))
        .then(() => void this.inFlight.delete(tracked));
      this.inFlight.add(tracked);
    } else {
      this.states.push(next);
      try {
        session.transaction(body);
        this.acknowledge(next);
      } catch (error) {
        this.refused(next, error);
      }
    }
    if (this.inFlight.size > 0) {
      if (random.chance(0.4)) this.disk.finishBackgroundSyncs();
      await this.turn();
    }
    if (this.failures.length > failures) await this.drain();
    // After a refusal or a rollback, the open store must be as if it had never been tried.
    if (this.canWork && (this.failures.length > failures || (rollsBack && random.chance(0.3)))) {
      this.isInDoubt = !this.tolerating(() => this.check());
    }
  }

  /** Closes the store. If the disk is down, that only lets go of it. */
  async close(): Promise<void> {
    const { session } = this;
    this.session = undefined;
    if (session) this.tolerating(() => session.close());
    await this.drain();
  }

  private check(): void {
    const found = this.session!.read();
    const mayBe = this.inFlight.size > 0 ? this.states.slice(-1) : this.states;
    const { describe = (model: Model): unknown => model } = this.workload;
    const isFound = (state: Model): boolean => isDeepStrictEqual(describe(found), describe(state));
    if (!mayBe.some(isFound)) {
      const verdict = this.outdated.some(isFound)
        ? 'has lost an acknowledged commit'
        : 'holds part of a transaction, or one that did not commit';
      throw new Error(`the store ${verdict}: it matches none of ${mayBe.length} possible states`);
    }
    if (this.inFlight.size === 0) this.states = [found];
  }

  private acknowledge(state: Model): void {
    this.outdated.push(...this.states.splice(0, Math.max(0, this.states.indexOf(state))));
  }

  private refused(state: Model, error: unknown): void {
    if (error !== ROLL_BACK) this.note(error);
    if ((error as QuickStoreError).code === 'COMMIT_UNKNOWN') return;
    this.states = this.states.filter((other) => other !== state);
  }

  private tolerating(action: () => void): boolean {
    try {
      action();
      return true;
    } catch (error) {
      this.note(error);
      return false;
    }
  }

  private note(error: unknown): void {
    if (!(error instanceof QuickStoreError && IO_CODES.includes(error.code))) throw error;
    this.failures.push(error.code);
    if (error.code === 'COMMIT_UNKNOWN') this.isInDoubt = true;
  }

  private async drain(): Promise<void> {
    for (let turns = 0; this.inFlight.size > 0; turns++) {
      if (turns === 20) throw new Error('the promise of a commit never settled');
      this.disk.finishBackgroundSyncs();
      await this.turn();
    }
  }

  private async turn(): Promise<void> {
    await new Promise(setImmediate);
    if (this.lateError) throw this.lateError;
  }
}
