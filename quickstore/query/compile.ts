/** Turns a test into a function. That remembers what it has read, so it is good only while nothing changes. */
import { CellKind } from '../format/cell.js';
import type { Row } from '../format/row.js';
import { needsSegmenter, wordsOf } from '../format/words.js';
import { formatId } from '../records/id-map.js';
import { Composite, isRow, keyOf, type Value } from '../records/values/composite.js';
import { Link, Referrers } from '../records/values/referrers.js';
import type { Context } from './context.js';
import type { Member } from './members.js';
import type { Test } from './test.js';

const MAX_REMEMBERED = 65_536;

export type Predicate = (value: Value) => boolean;

export function compile(context: Context, test: Test): Predicate {
  return new Compiler(context).predicate(test);
}

/** For a function that is called across changes. It forgets at each call. */
export function compileLasting(context: Context, test: Test): Predicate {
  const compiler = new Compiler(context);
  const predicate = compiler.predicate(test);
  return (value) => {
    for (const memory of compiler.memories) if (memory.size > 0) memory.clear();
    return predicate(value);
  };
}

/** Reads a member of an object that exists, or of a struct. */
export function memberReader(
  context: Context,
  { kind, name }: Member,
  links?: Map<number, Link>,
): (holder: Row | Composite) => Value {
  const column =
    kind === 'field'
      ? context.reader.column(name)
      : kind === 'id'
        ? (row: Row): string => formatId(row.stamp)
        : backlinkReader(context, name, links ?? new Map<number, Link>());
  return (holder) => (holder instanceof Composite ? holder.member!(name) : column(holder));
}

export function isPlainObject(value: Value): boolean {
  return (
    value instanceof Composite &&
    (value.cell === CellKind.struct || value.cell === CellKind.dictionary)
  );
}

/** `links` has, by class id, those whose indexes it has brought up to date. */
function backlinkReader(
  { records, transaction }: Context,
  name: string,
  links: Map<number, Link>,
): (row: Row) => Value {
  return (row) => {
    let link = links.get(row.classId);
    if (!link) {
      link = new Link(records, records.layouts[row.classId].backlinks.get(name)!);
      transaction?.prepareIndex(link.index);
      links.set(row.classId, link);
    }
    return new Referrers(link, row);
  };
}

class Compiler {
  readonly memories: Map<number, unknown>[] = [];
  /** The last text that was split, as one `matches` makes a test of each word. */
  private text = '';
  private words: readonly string[] = [];

  constructor(private readonly context: Context) {}

  predicate(test: Test): Predicate {
    switch (test.is) {
      case 'all':
      case 'any':
        return this.combined(test.tests, test.is === 'any');
      case 'not': {
        const inner = this.predicate(test.test);
        return (value) => !inner(value);
      }
      case 'at': {
        const links = test.member.kind === 'backlink' ? this.memory<Link>() : undefined;
        const read = memberReader(this.context, test.member, links);
        const inner = this.predicate(test.test);
        return (value) => inner(read(value as Row | Composite));
      }
      case 'into':
        return this.into(this.predicate(test.test));
      case 'some':
        return this.some(test.test);
      case 'compare': {
        const { condition } = test;
        return (value) => condition.accepts(keyOf(value));
      }
      case 'word':
        return (value) =>
          typeof value === 'string' && this.hasWord(value, test.word, test.isPrefix);
    }
  }

  private memory<T>(): Map<number, T> {
    const memory = new Map<number, T>();
    this.memories.push(memory);
    return memory;
  }

  /** The first to give `decisive` decides. */
  private combined(tests: readonly Test[], decisive: boolean): Predicate {
    const predicates = tests.map((test) => this.predicate(test));
    if (predicates.length === 1) return predicates[0];
    return (value) => {
      for (let i = 0; i < predicates.length; i++)
        if (predicates[i](value) === decisive) return decisive;
      return !decisive;
    };
  }

  /** An object is tested once, or nested tests would take time by the number of paths to it. */
  private into(inner: Predicate): Predicate {
    const { reader } = this.context;
    const known = this.memory<boolean>();
    return (value) => {
      if (!isRow(value)) return isPlainObject(value) && inner(value);
      let holds = known.get(value.stamp);
      if (holds !== undefined) return holds;
      if (known.size === MAX_REMEMBERED) known.clear();
      known.set(value.stamp, (holds = reader.exists(value) && inner(value)));
      return holds;
    };
  }

  private some(test: Test): Predicate {
    const keys = test.is === 'compare' ? test.condition.onlyValues : undefined;
    if (keys?.length === 1) return (value) => value instanceof Composite && value.has(keys[0]);
    const inner = this.predicate(test);
    return (value) => value instanceof Composite && value.some(inner);
  }

  private hasWord(text: string, word: string, isPrefix: boolean): boolean {
    if (text !== this.text) {
      if (!needsSegmenter(text) && !text.toLowerCase().includes(word)) return false;
      this.words = wordsOf(text);
      this.text = text;
    }
    return isPrefix ? this.words.some((each) => each.startsWith(word)) : this.words.includes(word);
  }
}
