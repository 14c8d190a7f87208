/** Gives a `@persistent` class one more decorator, with the types of the fields that state none. */
import { ts } from 'ts-morph';
import type { Census } from './census.js';
import { ClassReferences } from './class-references.js';
import type { ImportGraph } from './import-graph.js';
import { TypeInference } from './infer-type.js';
import { classOfProperty, type Persistence } from './persistence.js';
import { quoted, RUNTIME, type Rewrite } from './rewrite.js';
import { Unstorable } from './unstorable.js';

/** Clear of the compiler's own codes. */
const UNSTORABLE_TYPE = 99_001;
const UNSTORABLE_MEMBER = 99_002;

export class SchemaInference {
  readonly diagnostics: ts.Diagnostic[] = [];

  constructor(
    private readonly persistence: Persistence,
    private readonly census: Census,
    private readonly graph: ImportGraph,
    private readonly rewrite: Rewrite,
  ) {}

  visit(owner: ts.ClassLikeDeclaration, decorator: ts.Node): void {
    const { persistence, rewrite } = this;
    const { checker } = persistence;
    const instance = checker.getDeclaredTypeOfSymbol(checker.getTypeAtLocation(owner).getSymbol()!);
    const lineage = persistence.lineageOf(instance);
    const inference = new TypeInference(
      persistence,
      this.census,
      new ClassReferences(persistence, this.graph, rewrite, owner),
    );

    const entries: [name: string, source?: string][] = [];
    for (const [name, declaration] of this.propertiesOf(lineage)) {
      const label = `${owner.name?.text ?? 'default'}.${name}`;
      const at =
        declaration.getSourceFile() === rewrite.file ? declaration.name : (owner.name ?? decorator);
      const namesakes = lineage.flatMap(ownProperties).filter((other) => nameOf(other) === name);
      if (
        ts.isPrivateIdentifier(declaration.name) ||
        ts.getCombinedModifierFlags(declaration) & ts.ModifierFlags.Accessor
      ) {
        this.report(
          at,
          UNSTORABLE_MEMBER,
          `${label} needs a #private member, which a loaded object would lack. Make it an ordinary property, with TypeScript's 'private' if you like.`,
        );
      } else if (namesakes.some((other) => persistence.isUnstored(other))) {
        continue;
      } else if (namesakes.some((other) => this.statesType(other))) {
        entries.push([name]);
      } else {
        try {
          entries.push([
            name,
            inference.sourceOf(checker.getTypeOfSymbol(checker.getPropertyOfType(instance, name)!)),
          ]);
        } catch (error) {
          if (!(error instanceof Unstorable)) throw error;
          this.report(
            at,
            UNSTORABLE_TYPE,
            `${label} cannot be stored: the type '${checker.typeToString(error.type)}' ${error.message}. Change the type, state one with @field, or mark the property @transient().`,
          );
        }
      }
    }
    if (entries.every(([, source]) => source === undefined)) return;
    const list = entries.map(([name, source]) => `[${quoted(name)}${source ? `, ${source}` : ''}]`);
    rewrite.wrap(decorator, '', ` @${RUNTIME}.inferred(() => [${list.join(', ')}])`);
  }

  /** Its own, and those of the ancestors that it has beneath the nearest persistent one, oldest first. */
  private propertiesOf(lineage: readonly ts.ClassLikeDeclaration[]): Map<string, Property> {
    const isSettled = (ancestor: ts.ClassLikeDeclaration, index: number): boolean =>
      index > 0 &&
      (this.persistence.isPersistent(ancestor) || ancestor.getSourceFile().isDeclarationFile);
    const end = lineage.findIndex(isSettled);
    const properties = new Map<string, Property>();
    for (const property of lineage
      .slice(0, end < 0 ? undefined : end)
      .reverse()
      .flatMap(ownProperties)) {
      const name = nameOf(property);
      // An abstract one may turn out to be a getter.
      const isAbstract = ts.getCombinedModifierFlags(property) & ts.ModifierFlags.Abstract;
      if (name !== undefined && !isAbstract) properties.set(name, property);
    }
    return properties;
  }

  private statesType(property: Property): boolean {
    const { persistence } = this;
    const first = persistence.decoratorOn(property, 'field')?.arguments[0];
    const isType = (type: ts.Type): boolean =>
      !!type.getProperty('kind') || !!(type.flags & ts.TypeFlags.Any);
    return (
      !!first && persistence.alternatives(persistence.checker.getTypeAtLocation(first)).some(isType)
    );
  }

  private report(node: ts.Node, code: number, messageText: string): void {
    const { file } = this.rewrite;
    const start = node.getStart(file);
    this.diagnostics.push({
      category: ts.DiagnosticCategory.Error,
      code,
      file,
      start,
      length: node.end - start,
      messageText,
    });
  }
}

type Property = ts.PropertyDeclaration | ts.ParameterDeclaration;

/** In the order in which a constructor sets them. */
function ownProperties(declaration: ts.ClassLikeDeclaration): Property[] {
  const parameters = declaration.members
    .filter(ts.isConstructorDeclaration)
    .flatMap((member) => member.parameters);
  return [...parameters, ...declaration.members.filter(ts.isPropertyDeclaration)].filter(
    classOfProperty,
  );
}

/** Undefined for a computed name, such as a symbol. */
function nameOf({ name }: Property): string | undefined {
  const literal = ts.isComputedPropertyName(name) ? name.expression : name;
  const isWritten = ts.isStringLiteralLike(literal) || ts.isNumericLiteral(literal);
  return isWritten || (literal === name && ts.isMemberName(literal)) ? literal.text : undefined;
}
