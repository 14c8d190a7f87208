import { backUp } from '../backup.js';
import { QuickStoreError } from '../base/errors.js';
import type { VolumeStats } from '../base/stats.js';
import type { VerifyReport } from '../base/verify-report.js';
import type { PageClient } from '../client/page-client.js';
import type { PageService } from '../page/page-service.js';
import type { SortSpace } from '../sort/external-sort.js';
import type { Storage } from '../storage/storage.js';
import { checkStorage } from '../storage/verify/check-storage.js';
import { Inspection } from '../storage/verify/inspection.js';
import { OpenTransaction } from './open-transaction.js';
import { closed, Session, type VolumeState } from './session.js';
import type { Transaction, Volume } from './types.js';

/** The owner of a store that was made by `openVolume`. */
const BARE_VOLUME = 0;

export interface VolumeSettings {
  readOnly: boolean;
  isTemporary: boolean;
  sortSpace: SortSpace;
}

export class OpenVolume implements Volume {
  readonly #state: VolumeState;
  readonly #isTemporary: boolean;
  #current: Session | undefined;

  /** It owns the storage's client, even if this throws. */
  constructor(storage: Storage, { readOnly, isTemporary, sortSpace }: VolumeSettings) {
    this.#state = { storage, readOnly, sortSpace, spaceLevelFiles: new Set(), isClosed: false };
    this.#isTemporary = isTemporary;
    const { client } = storage;
    client.opening(() => {
      const owner = readOnly ? storage.owner : storage.claim();
      if (owner === undefined && !readOnly) {
        storage.format(BARE_VOLUME);
      } else if (owner !== BARE_VOLUME) {
        const hint = owner === undefined ? '' : ' It holds persistent objects: use open.';
        throw new QuickStoreError(
          'NOT_A_STORE',
          `${client.service.location} is not a volume.${hint}`,
        );
      }
      if (isTemporary) client.abort();
      else client.commit();
    });
  }

  begin(): Transaction {
    this.#idleClient('begin').begin();
    if (this.#isTemporary) this.#state.storage.format(BARE_VOLUME);
    this.#current = new Session(this.#state);
    return new OpenTransaction(this.#current, (commits) => this.#end(commits));
  }

  verify(): VerifyReport {
    return this.#verify(this.#idleClient('verify').service);
  }

  backup(directory: string): void {
    const { service } = this.#idleClient('back it up');
    if (this.#isTemporary) {
      throw new QuickStoreError('INVALID_OPTION', 'A temporary volume keeps nothing to back up.');
    }
    backUp(service, directory, (copy) => this.#verify(copy));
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
    if (this.#current) this.#end(false);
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

  #end(commits: boolean): void {
    const client = this.#client;
    if (this.#current) this.#current.isOpen = false;
    this.#current = undefined;
    let hasCommitted = false;
    try {
      // Nothing in a temporary volume outlasts its transaction, so nothing is worth shipping.
      if (!commits || this.#isTemporary) return;
      client.commit();
      hasCommitted = true;
    } finally {
      if (!hasCommitted) client.abort();
    }
  }
}
