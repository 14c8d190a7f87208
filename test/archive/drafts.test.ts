import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { createDraft } from '../../core/disk/drafts.js';
import { openStore } from '../../quickstore/index.js';
import { scratch } from '../support/stores.js';

test('clearing up removes an abandoned draft, and not a store with a name like one', () => {
  const home = scratch();
  const store = path.join(home, 'shop.partial-backup');
  openStore(store).close();
  const abandoned = createDraft(home, 'shop');
  createDraft(home, 'shop');
  expect([store, abandoned].map((each) => fs.existsSync(each))).toEqual([true, false]);
});
