export interface Size {
  readonly partsPerComposite: number;
  readonly compositesPerModule: number;
  readonly assemblyLevels: number;
  readonly documentBytes: number;
  readonly manualBytes: number;
  readonly modules: number;
}

const small: Size = {
  partsPerComposite: 20,
  compositesPerModule: 500,
  assemblyLevels: 7,
  documentBytes: 2_000,
  manualBytes: 100_000,
  modules: 1,
};
const medium = { ...small, partsPerComposite: 200, documentBytes: 20_000, manualBytes: 1_000_000 };

export const SIZES = {
  tiny: {
    partsPerComposite: 5,
    compositesPerModule: 10,
    assemblyLevels: 3,
    documentBytes: 200,
    manualBytes: 1_000,
    modules: 1,
  },
  small,
  /** The QuickStore paper's own. */
  big: { ...small, compositesPerModule: 2_000, assemblyLevels: 8 },
  medium,
  large: { ...medium, modules: 10 },
} satisfies Record<string, Size>;

export type SizeName = keyof typeof SIZES;

export const CONNECTION_COUNTS = [3, 6, 9] as const;

/** The subassemblies of an assembly, and the composites of each kind in a base assembly. */
export const CHILDREN = 3;

/** In the whole database. */
export function countsOf(
  size: Size,
): Record<'composites' | 'atomicParts' | 'baseAssemblies', number> {
  const composites = size.modules * size.compositesPerModule;
  const baseAssemblies = size.modules * CHILDREN ** (size.assemblyLevels - 1);
  return { composites, atomicParts: composites * size.partsPerComposite, baseAssemblies };
}
