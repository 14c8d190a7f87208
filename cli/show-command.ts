import { InvalidArgumentError, type Command } from 'commander';
import { connect, withService } from '../core/tools.js';
import { select, type Tree } from '../quickstore/tools.js';
import { wholeNumberUpTo } from './arguments.js';
import { clientSettings, storeCommand, type ClientFlags } from './client-flags.js';
import { withOutput } from './output.js';
import { printable, printableJson } from './printable.js';

type Condition = [field: string, text: string];

interface Flags extends ClientFlags {
  depth: number;
  limit: number;
  where?: Condition[];
  json?: boolean;
}

export function addShowCommand(program: Command): void {
  storeCommand(program, 'show', 'print objects as a tree')
    .argument('[target]', 'a class, an id, or a path such as root.parts[0].name', 'root')
    .option('--depth <levels>', 'of objects and collections to open', depthOf, 2)
    .option('--where <field=value>', 'with a class; it may be repeated', conditions)
    .option(
      '--limit <count>',
      'of objects, and of the entries of each collection',
      wholeNumberUpTo(1e9),
      20,
    )
    .option('--json', "print JSON: one value, or an array of a class's objects")
    .action((location: string, target: string, flags: Flags) => {
      const { depth, limit, where = [], json } = flags;
      const found: unknown[] = [];
      const { isClass, hasMore } = withService(
        connect(location, clientSettings(flags, 'read')),
        (service) =>
          withOutput((print) =>
            select(service, { target, depth, limit, where }, (tree) =>
              json ? found.push(tree.json) : printTree(print, tree, '', ''),
            ),
          ),
      );
      if (json) console.log(printableJson(isClass ? found : found[0], 2));
      if (hasMore) console.error('There are more. Raise --limit to see them.');
    });
}

function printTree(
  print: (line: string) => void,
  { text, branches = [] }: Tree,
  lead: string,
  indent: string,
): void {
  print(printable(lead + text));
  branches.forEach(({ label, tree }, index) => {
    const [fork, below] = index === branches.length - 1 ? ['└─ ', '   '] : ['├─ ', '│  '];
    printTree(print, tree, `${indent}${fork}${label && `${label}: `}`, indent + below);
  });
}

function depthOf(text: string): number {
  return text === '0' ? 0 : wholeNumberUpTo(500)(text);
}

function conditions(text: string, earlier: Condition[] = []): Condition[] {
  const at = text.indexOf('=');
  if (at < 1) throw new InvalidArgumentError('Write it as field=value.');
  return [...earlier, [text.slice(0, at), text.slice(at + 1)]];
}
