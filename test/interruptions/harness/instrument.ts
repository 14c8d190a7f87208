/** Copies the built package, with a call of `quickstoreCall(site, value)` at every call and in every function. */
import fs from 'node:fs';
import path from 'node:path';
import MagicString from 'magic-string';
import ts from 'typescript';
import { PROJECT } from '../../support/stores.js';

/** The site of the engine's probe for room on the stack. */
const PROBE = -1;

/** Returns the copy's `dist`. `edit` may plant a fault first. */
export function instrumentedPackage(directory: string, edit = (source: string) => source) {
  const dist = path.join(directory, 'dist');
  fs.copyFileSync(path.join(PROJECT, 'package.json'), path.join(directory, 'package.json'));
  fs.symlinkSync(
    path.join(PROJECT, 'node_modules'),
    path.join(directory, 'node_modules'),
    'junction',
  );
  const sites = { next: 0, probes: 0, strings: 0 };
  for (const folder of ['core', 'quickstore']) {
    const from = path.join(PROJECT, 'dist', folder);
    for (const name of fs.readdirSync(from, { recursive: true, encoding: 'utf8' })) {
      if (!name.endsWith('.js')) continue;
      const source = fs.readFileSync(path.join(from, name), 'utf8');
      const file = path.join(dist, folder, name);
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(
        file,
        name.endsWith('thread-sources.js') ? source : instrument(edit(source), sites),
      );
    }
  }
  if (sites.probes !== 1)
    throw new Error('The bundle has renamed the probe for room on the stack.');
  if (sites.strings !== 1) throw new Error('The bundle has renamed its string of late code.');
  return dist;
}

function instrument(source: string, sites: { next: number; probes: number; strings: number }) {
  const output = new MagicString(source);
  const visit = (node: ts.Node) => {
    ts.forEachChild(node, visit);
    // The clients of a server and of PostgreSQL are in a string.
    if (ts.isVariableDeclaration(node) && (node.name as ts.Identifier).text === 'LATE_SOURCE') {
      const { pos, end, text } = node.initializer as ts.StringLiteral;
      output.overwrite(pos, end, JSON.stringify(instrument(text, sites)));
      sites.strings++;
    }
    const isCall = ts.isCallExpression(node) || ts.isNewExpression(node);
    if (isCall && node.arguments && node.expression.kind !== ts.SyntaxKind.ImportKeyword) {
      // With the last argument, so that it comes just before the call itself.
      const last = node.arguments.at(-1);
      if (last) {
        const value = ts.isSpreadElement(last) ? last.expression : last;
        output
          .prependRight(value.pos, `quickstoreCall(${sites.next++},`)
          .appendLeft(value.end, ')');
      } else {
        output.appendRight(node.end - 1, `...quickstoreCall(${sites.next++},[])`);
      }
    }
    if (isCall && !node.arguments) {
      output.appendLeft(node.end, `(...quickstoreCall(${sites.next++},[]))`);
    }
    // Getters, traps and callbacks are entered with no call in the source.
    const body = ts.isFunctionLike(node) && (node as ts.FunctionLikeDeclaration).body;
    if (!body || !ts.isBlock(body)) return;
    const isProbe = ts.isFunctionDeclaration(node) && node.name?.text === 'probeStack';
    if (isProbe) sites.probes++;
    output.appendLeft(body.statements.pos, `quickstoreCall(${isProbe ? PROBE : sites.next++});`);
  };
  visit(ts.createSourceFile('module.js', source, ts.ScriptTarget.Latest));
  return output.toString();
}
