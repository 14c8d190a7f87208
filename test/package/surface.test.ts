/**
 * The public API and the command line, as built, against their snapshots. What those list is promised to
 * every later release: a line may be added to them, and none may be taken away or narrowed.
 */
import fs from 'node:fs';
import path from 'node:path';
import type { Command } from 'commander';
import ts from 'typescript';
import { expect, test } from 'vitest';
import { createProgram } from '../../dist/cli/program.js';
import { PROJECT } from '../support/stores.js';

const { exports } = JSON.parse(fs.readFileSync(path.join(PROJECT, 'package.json'), 'utf8'));
const entries = Object.entries<{ types?: string }>(exports).flatMap(([name, { types }]) =>
  types ? [{ name: path.posix.join('quickstore', name), file: path.join(PROJECT, types) }] : [],
);
const program = ts.createProgram(
  entries.map(({ file }) => file),
  { module: ts.ModuleKind.NodeNext, lib: ['lib.es2023.d.ts'], types: [] },
);
const checker = program.getTypeChecker();

const resolved = (symbol: ts.Symbol) =>
  symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
const exportsOf = (file: string) =>
  checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)!)!);
const isOurs = (node: ts.Node) =>
  path.resolve(node.getSourceFile().fileName).startsWith(path.join(PROJECT, 'dist'));
const isTopLevel = (node: ts.Node) =>
  ts.isSourceFile(node.parent ?? node) || ts.isVariableDeclaration(node);

/** The declarations of what the entries export, and of all that those name. */
function declarations() {
  const found = new Set<ts.Node>();
  const visit = (node: ts.Node) => {
    const symbol = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    if (symbol) add(symbol);
    ts.forEachChild(node, visit);
  };
  const add = (symbol: ts.Symbol) => {
    for (const node of resolved(symbol).declarations ?? []) {
      if (found.has(node) || !isOurs(node) || !isTopLevel(node)) continue;
      found.add(node);
      visit(node);
    }
  };
  for (const { file } of entries) exportsOf(file).forEach(add);
  return [...found];
}

test('the API is that of its snapshot', async () => {
  const printer = ts.createPrinter({ removeComments: true });
  const names = entries.map(({ name, file }) =>
    [
      `// ${name}`,
      ...exportsOf(file)
        .map((symbol) => symbol.name)
        .sort(),
    ].join('\n'),
  );
  const texts = declarations().map((node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/^(export )?(declare )?/, ''),
  );
  const text = [...names, '// Their declarations', ...texts.sort()].join('\n\n');
  await expect(`${text}\n`).toMatchFileSnapshot('api.snapshot.txt');
});

test('every public name has a doc comment', () => {
  const bare = entries
    .flatMap(({ file }) => exportsOf(file))
    .filter((symbol) => resolved(symbol).getDocumentationComment(checker).length === 0);
  expect(bare.map(({ name }) => name)).toEqual([]);
});

test('the commands and their flags are those of their snapshot', async () => {
  const linesOf = (command: Command, parent = ''): string[] => {
    const name = `${parent} ${command.name()}`.trim();
    const flags = command.options.map(({ flags, description, defaultValue }) =>
      [
        ' ',
        flags,
        /(one|any) of .*/.exec(description)?.[0],
        defaultValue !== undefined && `= ${JSON.stringify(defaultValue)}`,
      ]
        .filter(Boolean)
        .join(' '),
    );
    const choices = command.registeredArguments.flatMap((argument) =>
      argument.argChoices ? [`  ${argument.name()}: ${argument.argChoices.join('|')}`] : [],
    );
    const below = command.commands.flatMap((each) => linesOf(each, name));
    return [`${name} ${command.usage()}`, ...choices, ...flags, ...below];
  };
  await expect(`${linesOf(await createProgram()).join('\n')}\n`).toMatchFileSnapshot(
    'commands.snapshot.txt',
  );
});
