import { backUp } from '../maintenance/backup.js';
import { QuickStoreError } from '../base/errors.js';
import { demandRoom, withRoomKnown } from '../base/stack.js';
import type { VolumeStats } from '../base/stats.js';
import type { VerifyReport } from '../base/verify-report.js';
import { opening } from '../client/opening.js';
import type { PageClient } from '../client/page-client.js';
import type { PageService } from '../page/page-service.js';
import {
  ACROSS_PREFIX,
  alreadyPrepared,
  checkGtid,
  RESOLUTIONS,
  type Resolution,
} from '../page/two-phase.js';
import type { SortSpace } from '../sort/external-sort.js';
import { Owner, type Storage } from '../storage/storage.js';
import { checkStorage } from '../storage/verify/check-storage.js';
import { Inspection } from '../storage/verify/inspection.js';
import { OpenTransaction, type Ending } from './open-transaction.js';
import { closed, TransactionScope, type VolumeState } from './transaction-scope.js';
import type { Transaction, Volume } from './types.js';

interface VolumeSettings {
  readOnly: boolean;
  isTemporary: boolean;
  sortSpace: SortSpace;
}

export class OpenVolume implements Volume {
  readonly #state: VolumeState;
  readonly #isTemporary: boolean;
  #current: TransactionScope | undefined;

  /** It owns the storage's client, even if this throws. */
  constructor(storage: Storage, { readOnly, isTemporary, sortSpace }: VolumeSettings) {
    this.#state = { storage, readOnly, sortSpace, spaceLevelFiles: new Set(), isClosed: false };
    this.#isTemporary = isTemporary;
    const { client } = storage;
    opening(client, () => {
      const owner = readOnly ? storage.owner : storage.claim();
      if (owner === undefined && !readOnly) {
        storage.format(Owner.volume);
      } else if (owner !== Owner.volume) {
        const hint = owner === undefined ? '' : ' It holds persistent objects: use open.';
        throw new QuickStoreError(
          'NOT_A_STORE',
          `${client.service.location} is not a volume.${hint}`,
        );
      }
      if (owner === undefined && !isTemporary) client.commit();
      else client.abort();
      return true;
    });
  }

  begin(): Transaction {
    const client = this.#idleClient('begin');
    const scope = new TransactionScope(this.#state);
    const transaction = new OpenTransaction(scope, (ending) => this.#end(ending));
    client.guard(() => {
      client.begin(this.#state.readOnly ? 'read' : undefined);
      client.optimism.start();
      if (this.#isTemporary) this.#state.storage.format(Owner.volume);
    });
    this.#current = scope;
    return transaction;
  }

  prepared(): string[] {
    return this.#client.service.twoPhase?.prepared().map(({ gtid }) => gtid) ?? [];
  }

  resolve(gtid: string, resolution: Resolution): boolean {
    const client = this.#idleClient('resolve another');
    checkGtid(gtid);
    if (!RESOLUTIONS.includes(resolution)) {
      throw new QuickStoreError('INVALID_VALUE', "A resolution is 'commit' or 'abort'.");
    }
    if (this.#state.readOnly) {
      throw new QuickStoreError('READ_ONLY', 'Nothing can be resolved under readOnly.');
    }
    return client.resolve(gtid, resolution);
  }

  verify(): VerifyReport {
    return this.#idleClient('verify').lendService((service) => this.#verify(service));
  }

  backup(directory: string): void {
    const client = this.#idleClient('back it up');
    if (this.#isTemporary) {
      throw new QuickStoreError('INVALID_OPTION', 'A temporary volume keeps nothing to back up.');
    }
    client.lendService((service) => backUp(service, directory, (copy) => this.#verify(copy)));
  }

  checkpoint(): void {
    this.#client.service.checkpoint();
  }

  stats(): VolumeStats {
    return this.#client.stats();
  }

  close(): void {
    if (this.#state.isClosed) return;
    const client = this.#client;
    demandRoom();
    if (this.#current) this.#end('abort');
    this.#state.isClosed = true;
    client.close();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  get #client(): PageClient {
    if (this.#state.isClosed) throw closed(this.#state.storage);
    return this.#state.storage.client;
  }

  #verify(service: PageService): VerifyReport {
    return Inspection.run(service, checkStorage, this.#state.storage.objects.fanout);
  }

  #idleClient(action: string): PageClient {
    if (!this.#current) return this.#client;
    throw new QuickStoreError(
      'LIMIT_EXCEEDED',
      `A volume runs one transaction at a time. Commit or abort the open one before you ${action}.`,
    );
  }

  #checkPreparable(gtid: string): void {
    const { twoPhase, location } = this.#client.service;
    if (!twoPhase) {
      const reason = this.#isTemporary ? 'keeps nothing' : 'has no locks to keep';
      throw new QuickStoreError(
        'INVALID_OPTION',
        `${location} ${reason}, so its transactions cannot be prepared. Commit this one instead.`,
      );
    }
    if (checkGtid(gtid).startsWith(ACROSS_PREFIX)) {
      throw new QuickStoreError(
        'INVALID_VALUE',
        `Ids that start with ${ACROSS_PREFIX} are reserved.`,
      );
    }
    if (this.prepared().includes(gtid)) throw alreadyPrepared(gtid);
  }

  #end(ending: Ending): void {
    const client = this.#client;
    if (typeof ending === 'object') this.#checkPreparable(ending.gtid);
    // Nothing in a temporary volume outlasts its transaction, so nothing is worth shipping.
    const isKept = ending !== 'abort' && !this.#isTemporary;
    if (this.#current) this.#current.isOpen = false;
    this.#current = undefined;
    try {
      if (!isKept) return client.abort();
      demandRoom();
      withRoomKnown(() => (ending === 'commit' ? client.commit() : client.prepare(ending.gtid)));
    } catch (error) {
      // If there is no room to abort it now, the next transaction does.
      client.isInterrupted ||= error instanceof RangeError;
      try {
        client.abort();
      } catch {
        client.isInterrupted = true;
      }
      throw error;
    }
  }
}
