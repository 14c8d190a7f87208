import MagicString from 'magic-string';
import { ts } from 'ts-morph';

/** The name under which transformed code has the runtime. Every other name added starts with it. */
export const RUNTIME = '__qs';
const RUNTIME_MODULE = 'quickstore/runtime';

const SITES = {
  earlyHook: { maker: 'writeSite', parameters: 'object: any', result: 'object' },
  lateHook: { maker: 'writeSite', parameters: 'object: any, value: any', result: 'value' },
  list: { maker: 'listSite', parameters: 'object: any', result: undefined },
};

/**
 * The edits to one file. What it adds goes on lines that are there already, or at the end.
 *
 * Edits must come in the order of a walk from the top of the tree, so that each nests in the last.
 */
export class Rewrite {
  private readonly text: MagicString;
  private readonly modules = new Map<string, string>();
  private readonly sites = new Map<ts.Type, Map<string, string>>();
  private readonly helpers: string[] = [];

  constructor(readonly file: ts.SourceFile) {
    this.text = new MagicString(file.text);
  }

  get isDone(): boolean {
    return this.file.text.includes(`* as ${RUNTIME} from '${RUNTIME_MODULE}'`);
  }

  wrap(node: ts.Node, before: string, after = ''): void {
    this.text.appendRight(node.getStart(this.file), before).prependLeft(node.end, after);
  }

  replace(start: number, end: number, text: string): void {
    this.text.update(start, end, text);
  }

  /** Returns the name of the module's namespace. */
  importModule(specifier: string): string {
    if (!this.modules.has(specifier))
      this.modules.set(specifier, `${RUNTIME}Module${this.modules.size}`);
    return this.modules.get(specifier)!;
  }

  /**
   * Returns the name of a function that runs a site of the runtime's on an object of the `owner`
   * type. Each type and set of fields has its own, as V8 keeps type feedback per function. It is
   * hoisted, and makes its site on first use: a module in a cycle can be called before it has run.
   */
  site(kind: keyof typeof SITES, owner: ts.Type, fields: readonly string[]): string {
    const { maker, parameters, result } = SITES[kind];
    const creation = `${RUNTIME}.${maker}(${fields.map(quoted).join(', ')})`;
    const known = this.sites.get(owner) ?? new Map<string, string>();
    this.sites.set(owner, known);
    if (!known.has(kind + creation)) {
      const name = `${RUNTIME}${maker === 'writeSite' ? 'Hook' : 'List'}${this.helpers.length}`;
      const run = `(${name}Site || ${name}Init()).run(object)`;
      this.helpers.push(
        `function ${name}(${parameters}) { return ${result ? `${run}, ${result}` : run}; } ` +
          `function ${name}Init() { return ${name}Site = ${creation}; } var ${name}Site: any;`,
      );
      known.set(kind + creation, name);
    }
    return known.get(kind + creation)!;
  }

  /** Undefined if nothing has changed. */
  finish(): { code: string; mappings: string } | undefined {
    const { text, file } = this;
    if (!text.hasChanged()) return undefined;
    const isDirective = (statement: ts.Statement): boolean =>
      ts.isExpressionStatement(statement) && ts.isStringLiteral(statement.expression);
    const first = file.statements.find((statement) => !isDirective(statement))!;
    text.appendLeft(first.getStart(file), `import * as ${RUNTIME} from '${RUNTIME_MODULE}'; `);
    // After the file's own, so that modules run in the order that they did.
    const lastImport = file.statements.findLast(ts.isImportDeclaration);
    for (const [specifier, name] of this.modules) {
      text.appendLeft(
        lastImport?.end ?? first.getStart(file),
        `;import * as ${name} from ${quoted(specifier)};`,
      );
    }
    if (this.helpers.length > 0) text.append(`\n${this.helpers.join('\n')}\n`);
    return { code: text.toString(), mappings: text.generateMap({ hires: 'boundary' }).mappings };
  }
}

/** Names and values from the source go into generated code only through this. */
export function quoted(value: string | number): string {
  return JSON.stringify(value);
}
