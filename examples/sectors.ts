// sectors.ts: copies a sector of a page at the first write to it, and later logs the part of the
// sector from its first changed byte to its last.
import { defineScheme, type Page } from 'quickstore/recovery';

const SECTOR = 256;

export default defineScheme({
  name: 'sectors',
  ship: 'log-only',
  capture({ bufferBytes, logEarly }) {
    // For each page, oldest first: the old bytes of its sectors, by where each starts.
    const saved = new Map<Page, Map<number, Uint8Array>>();
    let usedBytes = 0;
    return {
      beforeWrite(page, start, end) {
        while (usedBytes > bufferBytes) logEarly(saved.keys().next().value!);
        if (!saved.has(page)) saved.set(page, new Map());
        const sectors = saved.get(page)!;
        for (let at = start - (start % SECTOR); at < end; at += SECTOR) {
          if (!sectors.has(at)) {
            sectors.set(at, page.bytes.slice(at, at + SECTOR));
            usedBytes += SECTOR;
          }
          page.unprotect(at, at + SECTOR);
        }
      },
      drain(page, emit) {
        for (const [at, old] of saved.get(page) ?? []) {
          let first = Math.max(0, page.dataStart - at);
          let end = SECTOR;
          while (first < end && old[first] === page.bytes[at + first]) first++;
          while (first < end && old[end - 1] === page.bytes[at + end - 1]) end--;
          if (first < end) emit(at + first, at + end, old.subarray(first, end));
          usedBytes -= SECTOR;
        }
        saved.delete(page);
      },
      discard() {
        saved.clear();
        usedBytes = 0;
      },
    };
  },
});
