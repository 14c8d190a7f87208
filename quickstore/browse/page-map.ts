/** What each page is used for, and how full it is. */
import { isMapPage, PAGE_BYTES, type PageId } from '../../core/page/page.js';
import { freeBytesOfNode } from '../../core/storage/index/node.js';
import { KIND_AT, PageKind } from '../../core/storage/page-kind.js';
import { SlottedPage } from '../../core/storage/slotted-page.js';
import { MAX_CLASS_ID } from '../format/stored-schema.js';
import type { Records } from '../records/records.js';
import type { PageMap } from './types.js';
import type { View } from './view.js';

export function pageMapOf(view: View, first: number, count: number): PageMap {
  const end = Math.min(first + count, view.store.stats().volumePages);
  return view.read(() => ({
    pages: Array.from({ length: Math.max(0, end - first) }, (_, i) => {
      const page = (first + i) as PageId;
      return { page, ...useOf(view.records, page) };
    }),
  }));
}

function useOf(
  { client, schema, layouts }: Records,
  id: PageId,
): Omit<PageMap['pages'][number], 'page'> {
  if (id === 0 || isMapPage(id)) return { kind: 'system' };
  const frame = client.tryFetch(id);
  if (!frame) return { kind: 'free', fullness: 0 };
  const kind = frame.bytes[KIND_AT];
  if (kind === PageKind.indexNode)
    return { kind: 'index', fullness: fullnessOf(freeBytesOfNode(frame.view)) };
  // A leaf does not know its own size.
  if (kind !== PageKind.slotted) return { kind: 'large' };

  const page = new SlottedPage(client, frame);
  const fullness = fullnessOf(page.freeBytes);
  if (page.file !== schema.objectFile) return { kind: 'system', fullness };
  const counts = new Map<number, number>();
  for (let slot = 0; slot < page.slotCount; slot++) {
    const classId = page.isHome(slot) ? page.tag(slot) & MAX_CLASS_ID : 0;
    if (layouts[classId]) counts.set(classId, (counts.get(classId) ?? 0) + 1);
  }
  if (counts.size === 0) return { kind: 'values', fullness };
  const classes = [...counts].sort((a, b) => b[1] - a[1]).map(([id]) => layouts[id].stored.name);
  return { kind: 'objects', classes, fullness };
}

function fullnessOf(freeBytes: number): number {
  return Math.round(100 * (1 - freeBytes / PAGE_BYTES)) / 100;
}
