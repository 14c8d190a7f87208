/** A class as it was declared, whole and checked. */
import type { IndexShape, Rule } from '../format/stored-schema.js';
import type { Class, Type } from '../format/types.js';
import type { BacklinkDeclaration, FieldOptions } from './declarations.js';

export interface FieldModel extends Readonly<FieldOptions> {
  readonly name: string;
  /** `Class.field`, for messages. */
  readonly label: string;
  readonly type: Type;
}

export interface ClassModel {
  readonly target: Class;
  readonly prototype: object;
  readonly name: string;
  /** The nearest persistent ancestor. */
  readonly parent: ClassModel | undefined;
  /** Inherited ones first, in the order declared. */
  readonly fields: readonly FieldModel[];
  readonly transients: ReadonlyMap<string, (() => unknown) | undefined>;
  /** With those that it inherits. */
  readonly backlinks: ReadonlyMap<string, BacklinkDeclaration>;
  /** These two are without those that it inherits. */
  readonly indexes: readonly IndexShape[];
  readonly rules: readonly Rule[];
  /** Those of its indexes whose `unique` is checked only at commit. */
  readonly deferred: readonly IndexShape[];
  readonly construct: (() => object) | undefined;
  /** Why its objects cannot be loaded, if they cannot. */
  readonly loadingFault: string | undefined;
  readonly renamedFrom: string | undefined;
  readonly dropped: ReadonlySet<string>;
}
