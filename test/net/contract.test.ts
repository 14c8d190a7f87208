/** What every PageService does, wherever its pages are. */
import { describe, expect, onTestFinished, test } from 'vitest';
import { readOptions } from '../../core/base/options.js';
import { STORAGE_RULES, type StorageOptions } from '../../core/base/storage-options.js';
import { connect } from '../../core/connect.js';
import { PAGE_BYTES, PageBuffer, type PageId } from '../../core/page/page.js';
import type { PageService } from '../../core/page/page-service.js';
import { UpdateKind, UpdateWriter } from '../../core/page/page-update.js';
import { withPostgres } from '../support/postgres.js';
import { CONSISTENCY_ALGORITHMS, startServer } from '../support/servers.js';
import { sampled } from '../support/soak.js';
import { scratch } from '../support/stores.js';

const AT = 100;
const WAYS = ['log and page', 'log alone', 'image'] as const;

/** The least that a client can do and keep its promises. */
class Client {
  readonly service: PageService;
  private readonly fresh = new Set<PageId>();

  constructor(location: string, options: StorageOptions) {
    this.service = connect(
      location,
      readOptions({ serverCacheMb: 0.05, ...options }, STORAGE_RULES),
    );
  }

  read(page: PageId) {
    const bytes = new Uint8Array(PAGE_BYTES);
    return this.service.fetch(page, bytes) ? bytes[AT] : undefined;
  }

  allocate(after?: PageId) {
    const page = this.service.allocate(after);
    this.fresh.add(page);
    return page;
  }

  write(
    page: PageId,
    value: number,
    way: (typeof WAYS)[number] | 'unlogged' | 'log, with no page to follow',
  ) {
    const { service } = this;
    const isFresh = this.fresh.delete(page);
    const buffer = new PageBuffer();
    if (!isFresh) service.fetch(page, buffer.bytes);
    const before = buffer.bytes.slice();
    buffer.lrc = Math.max(buffer.lrc, service.lockForWrite(page, buffer)) + 1;
    buffer.bytes[AT] = value;
    if (way === 'image') return service.shipImage(page, buffer.bytes);
    if (way === 'unlogged') return service.shipUnlogged(page, buffer.bytes);
    const writer = new UpdateWriter(1);
    writer.addRegion(AT, AT + 1, buffer.bytes, isFresh ? undefined : before);
    writer.finishUpdate(page, buffer.lrc, isFresh ? UpdateKind.fresh : UpdateKind.undoable);
    service.shipLog(writer.takeBatch(), way === 'log alone');
    if (way === 'log and page') service.shipPage(page, buffer.bytes);
    buffer.bytes.fill(0xee); // It was only borrowed.
  }

  create(count: number, way: Parameters<Client['write']>[2]) {
    this.service.begin();
    const pages = Array.from({ length: count }, () => this.allocate());
    for (const page of pages) this.write(page, 1, way);
    this.service.commit([]);
    return pages;
  }

  readAll(pages: PageId[], kind?: 'snapshot') {
    this.service.begin(kind);
    const values = pages.map((page) => this.read(page));
    this.service.abort();
    return values;
  }
}

const postgres = withPostgres();

describe.each(['embedded', 'postgres', ...sampled(CONSISTENCY_ALGORITHMS, 7, 5)] as const)(
  '%s',
  (kind) => {
    async function place() {
      const [location, options] =
        kind === 'embedded'
          ? [scratch(), {}]
          : kind === 'postgres'
            ? [postgres.url(), { cacheMb: 0.1 }]
            : [(await startServer({ flags: ['--cache-mb', '0.05'] })).url, { consistency: kind }];
      const open = () => new Client(location, options);
      const context = {
        client: open(),
        reopen: () => (context.client.service.close(), (context.client = open())),
      };
      onTestFinished(() => context.client.service.close());
      return context;
    }

    test('a change, however it is shipped, is seen by its transaction, kept by a commit and undone by an abort', async () => {
      const context = await place();
      for (const way of WAYS) {
        const { client } = context;
        const pages = client.create(36, way);
        client.service.begin();
        for (const page of pages) client.write(page, 2, way);
        expect(pages.map((page) => client.read(page))).toEqual(pages.map(() => 2));
        client.service.abort();
        expect(client.readAll(pages)).toEqual(pages.map(() => 1));

        client.service.begin();
        client.write(pages[0], 3, way);
        const durable = client.service.commitAsync([]);
        expect(client.readAll([pages[0]])).toEqual([3]);
        await durable;
        client.service.begin();
        client.write(pages[1], 4, way);
        client.write(pages[2], 5, 'log, with no page to follow');
        client.service.checkpoint();
        expect(context.reopen().readAll(pages.slice(0, 3))).toEqual([3, 1, 1]);
      }
    });

    test('pages and stamps are handed out once, and pages come back only when that is safe', async () => {
      const context = await place();
      const { client } = context;
      const { service } = client;
      const pages = client.create(5, 'unlogged');
      expect([pages, client.readAll([0, 1, 7, 2 ** 31] as PageId[])]).toEqual([
        [2, 3, 4, 5, 6],
        Array(4).fill(undefined),
      ]);

      service.begin();
      expect([client.allocate(), client.allocate(10 as PageId)]).toEqual([7, 11]);
      const stamp = service.leaseStamps(10);
      service.abort();
      service.begin();
      service.sharing?.willFree(pages[1], 0 as PageId);
      const added = client.allocate();
      client.write(added, 9, 'log alone');
      service.commit([pages[1]]);
      expect([added, client.readAll([pages[0], pages[1], added], 'snapshot')]).toEqual([
        7,
        [1, undefined, 9],
      ]);

      const again = context.reopen().service;
      again.begin('snapshot');
      expect([...again.allocatedPages()]).toEqual([2, 4, 5, 6, 7]);
      again.abort();
      again.begin();
      expect(again.allocate()).toBe(3);
      expect(again.leaseStamps(1)).toBeGreaterThanOrEqual(stamp + 10);
      again.abort();
      expect([again.scrub(), again.usage().usedPages]).toEqual([[], 5]);
    });
  },
);
