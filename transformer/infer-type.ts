/** Writes, for a TypeScript type, the source of the `t` type that stores it. */
import { ts } from 'ts-morph';
import type { Census } from './census.js';
import type { ClassReferences } from './class-references.js';
import type { Persistence } from './persistence.js';
import { quoted, RUNTIME } from './rewrite.js';
import { Unstorable } from './unstorable.js';

const T = `${RUNTIME}.t`;
const ANY = `${T}.any`;
const STRUCT = `${T}.struct`;
const INTERFACE = `${RUNTIME}.structOrReference`;
const { TypeFlags } = ts;
const NULLISH = TypeFlags.Null | TypeFlags.Undefined | TypeFlags.Void;

const TYPED_ARRAY = /^(Big)?(Int|Uint|Float)\d+(Clamped)?Array$/;

/** Generic types can unfold for ever without repeating. */
const MAX_DEPTH = 16;

const PRIMITIVES: [ts.TypeFlags, string][] = [
  [TypeFlags.BooleanLike, 'boolean'],
  [TypeFlags.StringLike, 'string'],
  [TypeFlags.NumberLike, 'number'],
  [TypeFlags.BigIntLike, 'bigint'],
];

export class TypeInference {
  private readonly checker: ts.TypeChecker;
  /** The types that the present one lies within. */
  private readonly enclosing: ts.Type[] = [];

  constructor(
    private readonly persistence: Persistence,
    private readonly census: Census,
    private readonly references: ClassReferences,
  ) {
    this.checker = persistence.checker;
  }

  /** Throws Unstorable. */
  sourceOf(declared: ts.Type): string {
    const { enclosing } = this;
    const type = this.checker.getBaseConstraintOfType(declared) ?? declared;
    // What is inside itself has no fixed shape from there on.
    if (enclosing.includes(type) || enclosing.length === MAX_DEPTH) return ANY;
    enclosing.push(type);
    try {
      return this.oneOf(type.isUnion() ? type.types : [type]);
    } finally {
      enclosing.pop();
    }
  }

  private oneOf(types: readonly ts.Type[]): string {
    const present = types.filter(({ flags }) => !(flags & (NULLISH | TypeFlags.Never)));
    const source = present.length === 0 ? ANY : this.required(present);
    return source !== ANY && types.some(({ flags }) => flags & NULLISH)
      ? `${T}.optional(${source})`
      : source;
  }

  private required(types: readonly ts.Type[]): string {
    if (types.every(isChoice))
      return `${T}.enum([${types.map(({ value }) => quoted(value)).join(', ')}])`;
    const lineages = types.map((type) => this.storedLineageOf(type));
    const base = lineages[0].find((candidate) =>
      lineages.every((lineage) => lineage.includes(candidate)),
    );
    if (base) return `${T}.ref(${this.references.thunkFor(base, types[0])})`;
    const sources = new Set(
      types.map((type, i) => (lineages[i].length > 0 ? ANY : this.single(type))),
    );
    const shapes = new Set([...sources].map((source) => source.replaceAll(INTERFACE, STRUCT)));
    if (shapes.size !== 1) return ANY;
    return [...sources].find((source) => source.includes(INTERFACE)) ?? [...sources][0];
  }

  /** Its persistent class and that class's persistent ancestors. */
  private storedLineageOf(type: ts.Type): ts.ClassLikeDeclaration[] {
    const { persistence } = this;
    // A declaration file has lost its decorators. If its class is not persistent, `openStore` will say so.
    const mayBeStored = (declaration: ts.ClassLikeDeclaration): boolean => {
      const { isDeclarationFile, fileName } = declaration.getSourceFile();
      return isDeclarationFile
        ? !/\/node_modules\/(@types|typescript)\//.test(fileName)
        : persistence.isPersistent(declaration);
    };
    if (persistence.isApi(type.getSymbol(), 'LargeObject')) return [];
    return persistence
      .alternatives(type)
      .flatMap((part) => persistence.lineageOf(part))
      .filter(mayBeStored);
  }

  private single(type: ts.Type): string {
    const { checker } = this;
    if (isUnresolved(type)) throw new Unstorable(type, 'cannot be resolved');
    if (
      type.flags &
        (TypeFlags.Any | TypeFlags.Unknown | TypeFlags.NonPrimitive | TypeFlags.Instantiable) &&
      !(type.flags & TypeFlags.StringLike)
    )
      return ANY;
    // A branded primitive is an intersection.
    const parts = type.isIntersection() ? type.types : [type];
    const primitive = PRIMITIVES.find(([flags]) => parts.some((part) => part.flags & flags));
    if (primitive) return `${T}.${primitive[1]}`;
    if (type.flags & TypeFlags.ESSymbolLike) throw new Unstorable(type, 'is a symbol');

    const argumentsOf = (): readonly ts.Type[] =>
      checker.getTypeArguments(type as ts.TypeReference);
    if (checker.isArrayType(type) || checker.isTupleType(type)) {
      return `${T}.list(${this.sourceOf(checker.getIndexTypeOfType(type, ts.IndexKind.Number) ?? checker.getUnknownType())})`;
    }
    if (this.persistence.isApi(type.getSymbol(), 'LargeObject')) return `${T}.blob`;
    const name = this.globalNameOf(type);
    switch (name) {
      case 'Date':
        return `${T}.date`;
      case 'Uint8Array':
        return `${T}.bytes`;
      case 'Buffer':
        throw new Unstorable(type, 'would be read back as a Uint8Array, so declare that');
      case 'Set':
      case 'ReadonlySet':
        return `${T}.set(${this.sourceOf(argumentsOf()[0])})`;
      case 'Map':
      case 'ReadonlyMap':
        return `${T}.map(${this.sourceOf(argumentsOf()[0])}, ${this.sourceOf(argumentsOf()[1])})`;
      default:
        return TYPED_ARRAY.test(name ?? '')
          ? `${T}.typedArray(globalThis.${name})`
          : this.object(type, parts);
    }
  }

  /** What the first release made of a type stays as it was. So the rest of the program counts only where that refused. */
  private object(type: ts.Type, parts: readonly ts.Type[]): string {
    const { persistence, census } = this;
    const defined = parts
      .flatMap((part) => persistence.lineageOf(part))
      .find((each) => census.isDefined(each));
    if (defined) return `${T}.ref(${this.references.thunkFor(defined, type)})`;
    if (!parts.some((part) => census.isImplemented(part))) return this.plainObject(type, parts);
    try {
      return this.plainObject(type, parts).replace(STRUCT, INTERFACE);
    } catch (error) {
      if (error instanceof Unstorable) return ANY;
      throw error;
    }
  }

  private plainObject(type: ts.Type, parts: readonly ts.Type[]): string {
    const { checker } = this;
    if (type.getCallSignatures().length + type.getConstructSignatures().length > 0)
      throw new Unstorable(type, 'is a function');
    if (parts.some((part) => this.persistence.lineageOf(part).length > 0))
      throw new Unstorable(type, 'is a class that is not @persistent');
    const properties = checker.getPropertiesOfType(type);
    if (properties.some(({ flags }) => flags & ts.SymbolFlags.Method))
      throw new Unstorable(type, 'has methods, and is not a persistent class');
    const members = properties.map(
      (property) =>
        `[${quoted(property.name)}]: ${this.sourceOf(checker.getTypeOfSymbol(property))}`,
    );
    const dictionaries = checker.getIndexInfosOfType(type).map((info) => this.sourceOf(info.type));
    return members.length === 0 || dictionaries.length > 0
      ? ANY
      : `${STRUCT}({ ${members.join(', ')} })`;
  }

  /** Its name, unless that is the application's own type of the same name. */
  private globalNameOf(type: ts.Type): string | undefined {
    const symbol = type.getSymbol();
    const global =
      symbol && this.checker.resolveName(symbol.name, undefined, ts.SymbolFlags.Type, false);
    return global === symbol ? symbol?.name : undefined;
  }
}

function isChoice(type: ts.Type): type is ts.StringLiteralType | ts.NumberLiteralType {
  return type.isStringLiteral() || (type.isNumberLiteral() && Number.isFinite(type.value));
}

/** The checker takes a name that it cannot find for `any`, which must not become the schema. */
function isUnresolved(type: ts.Type): boolean {
  return (type as { intrinsicName?: string }).intrinsicName === 'error';
}
