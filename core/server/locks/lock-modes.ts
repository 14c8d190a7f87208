/** Gray's six modes, with tables A.1 and A.2 of the ESM manual. Pages take only S and X. */
export const LOCK_MODES = ['NL', 'IS', 'IX', 'S', 'SIX', 'X'] as const;
export type LockMode = (typeof LOCK_MODES)[number];

/** What another transaction may be granted beside a lock. */
const COMPATIBLE: Record<LockMode, readonly LockMode[]> = {
  NL: ['NL', 'IS', 'IX', 'S', 'SIX', 'X'],
  IS: ['NL', 'IS', 'IX', 'S', 'SIX'],
  IX: ['NL', 'IS', 'IX'],
  S: ['NL', 'IS', 'S'],
  SIX: ['NL', 'IS'],
  X: ['NL'],
};

/** What the holder of a lock has once it is granted another. */
const CONVERTED: Record<LockMode, Record<LockMode, LockMode>> = {
  NL: { NL: 'NL', IS: 'IS', IX: 'IX', S: 'S', SIX: 'SIX', X: 'X' },
  IS: { NL: 'IS', IS: 'IS', IX: 'IX', S: 'S', SIX: 'SIX', X: 'X' },
  IX: { NL: 'IX', IS: 'IX', IX: 'IX', S: 'SIX', SIX: 'SIX', X: 'X' },
  S: { NL: 'S', IS: 'S', IX: 'SIX', S: 'S', SIX: 'SIX', X: 'X' },
  SIX: { NL: 'SIX', IS: 'SIX', IX: 'SIX', S: 'SIX', SIX: 'SIX', X: 'X' },
  X: { NL: 'X', IS: 'X', IX: 'X', S: 'X', SIX: 'X', X: 'X' },
};

export function isCompatible(held: LockMode, wanted: LockMode): boolean {
  return COMPATIBLE[held].includes(wanted);
}

export function converted(held: LockMode, wanted: LockMode): LockMode {
  return CONVERTED[held][wanted];
}

export function covers(held: LockMode, wanted: LockMode): boolean {
  return converted(held, wanted) === held;
}
