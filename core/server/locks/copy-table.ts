/**
 * Which clients have which pages cached. A shared copy stands for a read lock, and an exclusive one
 * for a write lock, that the client takes and releases without telling the server.
 *
 * Invariants:
 *  1. A client never trusts a copy that is not listed here. The table may list some that it has lost.
 *  2. A copy has at most one callback outstanding. An answer that bears another id is about an
 *     earlier copy, whose end was reported as the callback was on its way.
 *  3. Whoever recalls a page holds a lock on it, so no new copy can get in the way meanwhile,
 *     unless the page is free: allocation takes no lock.
 */
import type { Answer, Callback, Demand } from '../../page/callback.js';
import type { PageId } from '../../page/page.js';
import type { Locker, WaitsFor } from './waits-for.js';

/** As much of a client as the table needs. */
export interface CachingClient extends Locker {
  callBack(callbacks: Callback[]): void;
}

/** A wanted copy is one that was given up, and is to be sent again once the page has changed. */
type CopyState = 'shared' | 'exclusive' | 'wanted';

interface Copy {
  readonly client: CachingClient;
  readonly page: PageId;
  state: CopyState;
  callback: { readonly id: number; isInUse: boolean; readonly recalls: Set<Recall> } | undefined;
}

interface Recall {
  readonly client: CachingClient;
  readonly awaited: Set<Copy>;
  /** It waits for answers, but not for a transaction. */
  readonly givesUp: boolean;
}

export class CopyTable {
  size = 0;
  callbacksSent = 0;
  private readonly byPage = new Map<PageId, Copy[]>();
  private readonly byClient = new Map<CachingClient, Map<PageId, Copy>>();

  constructor(private readonly waits: WaitsFor) {}

  stateOf(client: CachingClient, page: PageId): CopyState | undefined {
    return this.find(client, page)?.state;
  }

  /** The clients whose copy of the page is in this state. */
  clientsWith(page: PageId, state: CopyState): CachingClient[] {
    return (this.byPage.get(page) ?? [])
      .filter((copy) => copy.state === state)
      .map((copy) => copy.client);
  }

  set(client: CachingClient, page: PageId, state: CopyState): void {
    const known = this.find(client, page);
    if (known) return void (known.state = state);
    const copy: Copy = { client, page, state, callback: undefined };
    this.byClient.set(
      client,
      (this.byClient.get(client) ?? new Map<PageId, Copy>()).set(page, copy),
    );
    if (!this.byPage.get(page)?.push(copy)) this.byPage.set(page, [copy]);
    this.size++;
  }

  remove(client: CachingClient, page: PageId): void {
    const copy = this.find(client, page);
    if (!copy) return;
    const others = this.byPage.get(page)!.filter((other) => other !== copy);
    if (others.length > 0) this.byPage.set(page, others);
    else this.byPage.delete(page);
    this.byClient.get(client)!.delete(page);
    this.size--;
    this.endCallback(copy);
  }

  removeClient(client: CachingClient): void {
    for (const page of this.byClient.get(client)?.keys() ?? []) this.remove(client, page);
    this.byClient.delete(client);
  }

  /** Whether a recall would have nobody to call back. */
  isMet(client: CachingClient, page: PageId, demand: Demand): boolean {
    return this.inTheWay(client, page, demand).length === 0;
  }

  /**
   * Resolves when every other client has met the demand. Each gets one message for all its pages. With `givesUp`, it
   * resolves to false as soon as one has a page in use.
   */
  async recall(
    client: CachingClient,
    pages: readonly PageId[],
    demand: Demand,
    givesUp = false,
  ): Promise<boolean> {
    // An outstanding callback may have asked for less, and then it takes a second round.
    for (;;) {
      const copies = pages.flatMap((page) => this.inTheWay(client, page, demand));
      if (copies.length === 0) return true;
      if (givesUp && copies.some(({ callback }) => callback?.isInUse)) return false;
      this.callBack(copies, demand);
      const recall = { client, awaited: new Set(copies), givesUp };
      for (const { callback } of copies) callback!.recalls.add(recall);
      await this.waits.wait(client, {
        subject: `page ${copies[0].page}`,
        *blockers() {
          for (const copy of recall.awaited) if (copy.callback!.isInUse) yield copy.client;
        },
        withdraw: () => withdraw(recall),
      });
    }
  }

  /** As `recall`, with nobody to wait for the answers. */
  askFor(client: CachingClient, page: PageId, demand: Demand): void {
    this.callBack(this.inTheWay(client, page, demand), demand);
  }

  takeAnswers(client: CachingClient, answers: readonly Answer[]): void {
    const blocked = new Set<CachingClient>();
    for (const { page, id, outcome } of answers) {
      const copy = this.find(client, page);
      if (copy?.callback?.id !== id) continue;
      if (outcome === 'in-use') {
        copy.callback.isInUse = true;
        for (const recall of copy.callback.recalls) {
          if (recall.givesUp) {
            withdraw(recall);
            this.waits.wake(recall.client);
          } else {
            blocked.add(recall.client);
          }
        }
      } else if (outcome === 'released') {
        this.remove(client, page);
      } else {
        copy.state = outcome === 'wanted' ? 'wanted' : 'shared';
        this.endCallback(copy);
      }
    }
    for (const waiter of blocked) this.waits.breakCyclesThrough(waiter);
  }

  private find(client: CachingClient, page: PageId): Copy | undefined {
    return this.byClient.get(client)?.get(page);
  }

  private inTheWay(client: CachingClient, page: PageId, demand: Demand): Copy[] {
    return (this.byPage.get(page) ?? []).filter(
      ({ client: other, state }) =>
        other !== client && (state === 'exclusive' || (state === 'shared' && demand === 'release')),
    );
  }

  private callBack(copies: readonly Copy[], demand: Demand): void {
    const byClient = new Map<CachingClient, Callback[]>();
    for (const copy of copies) {
      if (copy.callback) continue;
      const callback = { page: copy.page, id: ++this.callbacksSent >>> 0, demand };
      copy.callback = { id: callback.id, isInUse: false, recalls: new Set() };
      if (!byClient.get(copy.client)?.push(callback)) byClient.set(copy.client, [callback]);
    }
    byClient.forEach((callbacks, client) => client.callBack(callbacks));
  }

  private endCallback(copy: Copy): void {
    for (const recall of copy.callback?.recalls ?? []) {
      recall.awaited.delete(copy);
      if (recall.awaited.size === 0) this.waits.wake(recall.client);
    }
    copy.callback = undefined;
  }
}

function withdraw(recall: Recall): void {
  for (const copy of recall.awaited) copy.callback!.recalls.delete(recall);
}
