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

export interface Site extends Locker {
  callBack(callbacks: Callback[]): void;
}

/** A wanted copy is one that was given up, and is to be sent again once the page has changed. */
type CopyState = 'shared' | 'exclusive' | 'wanted';

interface Copy {
  readonly site: Site;
  readonly page: PageId;
  state: CopyState;
  callback: { readonly id: number; isInUse: boolean; readonly recalls: Set<Recall> } | undefined;
}

interface Recall {
  readonly site: Site;
  readonly awaited: Set<Copy>;
}

export class CopyTable {
  size = 0;
  callbacksSent = 0;
  private readonly byPage = new Map<PageId, Copy[]>();
  private readonly bySite = new Map<Site, Map<PageId, Copy>>();

  constructor(private readonly waits: WaitsFor) {}

  stateOf(site: Site, page: PageId): CopyState | undefined {
    return this.find(site, page)?.state;
  }

  /** The sites whose copy of the page is in this state. */
  sitesWith(page: PageId, state: CopyState): Site[] {
    return (this.byPage.get(page) ?? []).filter((copy) => copy.state === state).map((c) => c.site);
  }

  set(site: Site, page: PageId, state: CopyState): void {
    const known = this.find(site, page);
    if (known) return void (known.state = state);
    const copy: Copy = { site, page, state, callback: undefined };
    this.bySite.set(site, (this.bySite.get(site) ?? new Map<PageId, Copy>()).set(page, copy));
    if (!this.byPage.get(page)?.push(copy)) this.byPage.set(page, [copy]);
    this.size++;
  }

  remove(site: Site, page: PageId): void {
    const copy = this.find(site, page);
    if (!copy) return;
    const others = this.byPage.get(page)!.filter((other) => other !== copy);
    if (others.length > 0) this.byPage.set(page, others);
    else this.byPage.delete(page);
    this.bySite.get(site)!.delete(page);
    this.size--;
    this.endCallback(copy);
  }

  removeSite(site: Site): void {
    for (const page of this.bySite.get(site)?.keys() ?? []) this.remove(site, page);
    this.bySite.delete(site);
  }

  /** Whether a recall would have nobody to call back. */
  isMet(site: Site, page: PageId, demand: Demand): boolean {
    return this.inTheWay(site, page, demand).length === 0;
  }

  /** Resolves when every other site has met the demand. Each is sent one message for all its pages. */
  async recall(site: Site, pages: readonly PageId[], demand: Demand): Promise<void> {
    // An outstanding callback may have asked for less, and then it takes a second round.
    for (;;) {
      const copies = pages.flatMap((page) => this.inTheWay(site, page, demand));
      if (copies.length === 0) return;
      this.callBack(copies, demand);
      const recall = { site, awaited: new Set(copies) };
      for (const { callback } of copies) callback!.recalls.add(recall);
      await this.waits.wait(site, {
        subject: `page ${copies[0].page}`,
        *blockers() {
          for (const copy of recall.awaited) if (copy.callback!.isInUse) yield copy.site;
        },
        withdraw: () => recall.awaited.forEach((copy) => copy.callback!.recalls.delete(recall)),
      });
    }
  }

  takeAnswers(site: Site, answers: readonly Answer[]): void {
    const blocked = new Set<Site>();
    for (const { page, id, outcome } of answers) {
      const copy = this.find(site, page);
      if (copy?.callback?.id !== id) continue;
      if (outcome === 'in-use') {
        copy.callback.isInUse = true;
        for (const recall of copy.callback.recalls) blocked.add(recall.site);
      } else if (outcome === 'released') {
        this.remove(site, page);
      } else {
        copy.state = outcome === 'wanted' ? 'wanted' : 'shared';
        this.endCallback(copy);
      }
    }
    for (const waiter of blocked) this.waits.breakCyclesThrough(waiter);
  }

  private find(site: Site, page: PageId): Copy | undefined {
    return this.bySite.get(site)?.get(page);
  }

  private inTheWay(site: Site, page: PageId, demand: Demand): Copy[] {
    return (this.byPage.get(page) ?? []).filter(
      ({ site: other, state }) =>
        other !== site && (state === 'exclusive' || (state === 'shared' && demand === 'release')),
    );
  }

  private callBack(copies: readonly Copy[], demand: Demand): void {
    const bySite = new Map<Site, Callback[]>();
    for (const copy of copies) {
      if (copy.callback) continue;
      const callback = { page: copy.page, id: ++this.callbacksSent >>> 0, demand };
      copy.callback = { id: callback.id, isInUse: false, recalls: new Set() };
      if (!bySite.get(copy.site)?.push(callback)) bySite.set(copy.site, [callback]);
    }
    bySite.forEach((callbacks, site) => site.callBack(callbacks));
  }

  private endCallback(copy: Copy): void {
    for (const recall of copy.callback?.recalls ?? []) {
      recall.awaited.delete(copy);
      if (recall.awaited.size === 0) this.waits.wake(recall.site);
    }
    copy.callback = undefined;
  }
}
