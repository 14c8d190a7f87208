/** Plain data in one `t.any` field: a program's syntax tree, walked by code that does not know its shape. */
import { Random } from '../../oo7/random.js';
import { field, persistent, t } from '../../quickstore/index.js';
import { Item, type Way } from './way.js';

const MAX_STATEMENTS = 12;
/** A node with more than this many beneath it is a block. */
const MAX_EXPRESSION_NODES = 20;

@persistent('WithTree')
class WithTree extends Item {
  @field(t.any) tree: unknown = null;
}

class Trees {
  private readonly random = new Random();
  private position = 0;

  /** It has exactly that many nodes. */
  of(nodes: number): object {
    const { random } = this;
    const start = (this.position += 1 + random.below(8));
    const end = start + 6 * nodes;
    if (nodes === 1) {
      return random.below(4) > 0
        ? { type: 'Identifier', start, end, name: `name${random.below(500)}` }
        : { type: 'Literal', start, end, value: random.below(1000) };
    }
    if (nodes > MAX_EXPRESSION_NODES)
      return {
        type: 'BlockStatement',
        start,
        end,
        body: this.several(nodes - 1, 2 + random.below(MAX_STATEMENTS - 1)),
      };
    if (nodes === 2)
      return { type: 'UnaryExpression', start, end, operator: '!', argument: this.of(1) };
    if (random.below(2) === 0) {
      const [left, right] = this.several(nodes - 1, 2);
      return { type: 'BinaryExpression', start, end, left, operator: '+', right };
    }
    const [callee, ...rest] = this.several(nodes - 1, Math.min(nodes - 1, 2 + random.below(3)));
    return { type: 'CallExpression', start, end, callee, arguments: rest, optional: false };
  }

  private several(nodes: number, count: number): object[] {
    return Array.from({ length: count }, (_, n) => this.of(Math.floor((nodes + n) / count)));
  }
}

function sumOf(value: unknown): number {
  if (typeof value === 'number') return value;
  if (typeof value === 'string') return value.length;
  if (typeof value !== 'object' || value === null) return 0;
  let sum = 0;
  if (Array.isArray(value)) for (const element of value) sum += sumOf(element);
  else for (const key in value) sum += sumOf((value as Record<string, unknown>)[key]);
  return sum;
}

export const SYNTAX_TREE: Way<WithTree> = {
  model: WithTree,
  make: (nodes) => [Object.assign(new WithTree(0), { tree: new Trees().of(nodes) })],
  walk: ([{ tree }]) => sumOf(tree),
};
