/** The transformer itself: one walk over a file. Every way in comes here. */
import { ts } from 'ts-morph';
import { Census } from './census.js';
import { ImportGraph } from './import-graph.js';
import { SchemaInference } from './infer-schema.js';
import { ListReads } from './list-reads.js';
import { Persistence } from './persistence.js';
import type { Project } from './project.js';
import { Rewrite } from './rewrite.js';
import { isAccess, isTarget } from './syntax.js';
import { UpdateHooks } from './update-hooks.js';

export interface Transformed {
  /** TypeScript, and how it maps to the original. Undefined if the file needs no change. */
  readonly output: { code: string; mappings: string } | undefined;
  readonly diagnostics: readonly ts.Diagnostic[];
  /** Undefined unless the file declares a persistent class: then, the files its schema rests on. */
  readonly dependencies: (() => string[]) | undefined;
}

interface Analysis {
  readonly persistence: Persistence;
  readonly census: Census;
  readonly graph: ImportGraph;
}

const analyses = new WeakMap<ts.Program, Analysis>();

function analysisOf(program: ts.Program): Analysis {
  if (!analyses.has(program)) {
    const persistence = new Persistence(program);
    analyses.set(program, {
      persistence,
      census: new Census(persistence),
      graph: new ImportGraph(program),
    });
  }
  return analyses.get(program)!;
}

export function transformFile(project: Project, file: ts.SourceFile): Transformed {
  const { persistence, graph } = analysisOf(project.program);
  const rewrite = new Rewrite(file);
  const hooks = new UpdateHooks(persistence, rewrite);
  const lists = new ListReads(persistence, rewrite);
  let schemas: SchemaInference | undefined;

  const visit = (node: ts.Node): void => {
    if (ts.isTypeNode(node) && !ts.isExpressionWithTypeArguments(node)) return;
    if (isAccess(node)) {
      if (isTarget(node)) hooks.visit(node);
      else lists.visit(node);
    } else if (ts.isForOfStatement(node)) {
      lists.visitLoop(node);
    } else if (ts.isClassLike(node)) {
      const call = persistence.decoratorOn(node, 'persistent');
      if (call) {
        const nullAware = analysisOf(project.nullAwareProgram);
        schemas ??= new SchemaInference(
          nullAware.persistence,
          nullAware.census,
          nullAware.graph,
          rewrite,
        );
        schemas.visit(node, ts.findAncestor(call, ts.isDecorator)!);
      }
    }
    ts.forEachChild(node, visit);
  };
  // A script could not import the runtime.
  if (ts.isExternalModule(file) && !rewrite.isDone) visit(file);

  return {
    output: rewrite.finish(),
    diagnostics: schemas?.diagnostics ?? [],
    dependencies: schemas && (() => graph.dependenciesOf(file)),
  };
}
