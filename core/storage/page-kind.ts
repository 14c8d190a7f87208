import { FILED_PAGE_KIND, PAGE_HEADER_BYTES } from '../page/page.js';

/** The first byte of every page's payload says which structure the page belongs to. */
export const KIND_AT = PAGE_HEADER_BYTES;

export const PageKind = {
  slotted: FILED_PAGE_KIND,
  largeNode: 2,
  largeLeaf: 3,
  indexNode: 4,
} as const;
export type PageKind = (typeof PageKind)[keyof typeof PageKind];

/** The tag of an object that has a page to itself says what it is the header of. */
export const HeaderTag = {
  directory: 0,
  file: 1,
  index: 2,
  family: 3,
  /** A file that an index keeps its long entries in. */
  overflowFile: 4,
} as const;
export type HeaderTag = (typeof HeaderTag)[keyof typeof HeaderTag];
