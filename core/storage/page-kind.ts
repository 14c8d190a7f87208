import { PAGE_HEADER_BYTES } from '../page/page.js';

/** The first byte of every page's payload says which structure the page belongs to. */
export const KIND_AT = PAGE_HEADER_BYTES;

export const PageKind = {
  slotted: 1,
  largeNode: 2,
  largeLeaf: 3,
} as const;
export type PageKind = (typeof PageKind)[keyof typeof PageKind];
