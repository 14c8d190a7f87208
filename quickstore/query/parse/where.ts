/** Checks `where`, and makes a tree of it. Objects made with `new` must have been placed, or they would match nothing. */
import { foldCase } from '../../format/fold-case.js';
import { foldKey, Rank, type Key } from '../../format/keys.js';
import { allowsNull, isComparable, required } from '../../format/types.js';
import { wordsOf } from '../../format/words.js';
import { Condition, RANGE_OPERATORS } from '../condition.js';
import type { Context } from '../context.js';
import { scopeOfType, typeOfElements, type Scope } from '../members.js';
import { allOf, ALWAYS, among, not, type Test } from '../test.js';
import { incomparable, mayHaveRank, memberIn, operandOf, type Subject } from './operands.js';
import { isPlain, type Place } from './place.js';

const RELEASED_OPERATORS = ['in', 'ne', ...RANGE_OPERATORS, 'startsWith'];
const COMPARISONS = ['equals', 'in', 'notIn', 'ne', ...RANGE_OPERATORS];
const STRING_OPERATORS = ['startsWith', 'endsWith', 'contains', 'matches', 'ignoreCase'];
const COLLECTION_OPERATORS = ['has', 'hasSome', 'hasEvery', 'some', 'every', 'none', 'isEmpty'];
const OPERATORS = new Set([...COMPARISONS, ...STRING_OPERATORS, 'is', ...COLLECTION_OPERATORS]);

export function parseWhere(context: Context, scope: Scope, given: unknown, place: Place): Test {
  if (!isPlain(given)) throw place.misfit('an object with fields as its keys', given);
  return allOf(
    Object.entries(given).map(([name, inner]): Test => {
      const isLogic = name === 'AND' || name === 'OR' || name === 'NOT';
      if (isLogic && (scope.isOpen || !scope.find(name)))
        return parseLogic(context, scope, name, inner, place.at(name).deeper());
      const at = place.at(name);
      const member = memberIn(context, scope, name, at);
      const test = new ValueParser(context, member).parse(
        inner,
        member.kind === 'field' ? at : place.at(name, false),
      );
      return { is: 'at', member, test };
    }),
  );
}

function parseLogic(
  context: Context,
  scope: Scope,
  name: string,
  given: unknown,
  place: Place,
): Test {
  if (name === 'NOT') return not(parseWhere(context, scope, given, place));
  if (!Array.isArray(given)) throw place.misfit('an array', given);
  place.count(given.length);
  const tests = Array.from(given, (each, i) => parseWhere(context, scope, each, place.at(i)));
  return { is: name === 'AND' ? 'all' : 'any', tests };
}

/** Parses what a query says of one value. */
class ValueParser {
  private isFolded = false;
  /** It gathers the comparisons, so that an index can serve them together. */
  private condition: Condition | undefined;

  constructor(
    private readonly context: Context,
    private readonly subject: Subject,
  ) {}

  parse(given: unknown, place: Place): Test {
    if (!isPlain(given)) return among([this.value(given, place)]);
    const entries = Object.entries(given).filter(([operator]) => operator !== 'ignoreCase');
    if (entries.length === 0 && (this.isStrict(place) || 'ignoreCase' in given))
      throw this.empty('has no operator', place);
    if (entries.length === 0 && !isComparable(this.subject.type))
      throw incomparable(this.subject, place);
    if (given.ignoreCase !== undefined)
      this.foldIf(given.ignoreCase, place.at('ignoreCase', false));
    const tests = entries.flatMap(([operator, operand]) => {
      const isReleased = place.isReleased && RELEASED_OPERATORS.includes(operator);
      return this.operator(operator, operand, place.at(operator, isReleased)) ?? [];
    });
    const { condition } = this;
    return allOf(condition ? [{ is: 'compare', condition }, ...tests] : tests);
  }

  /** Undefined if it has gone into `condition`. */
  private operator(operator: string, given: unknown, place: Place): Test | undefined {
    if (!OPERATORS.has(operator)) throw this.unknown(operator, place);
    if (COLLECTION_OPERATORS.includes(operator))
      return this.collectionOperator(operator, given, place);
    if (operator === 'is') return given === null ? among([null]) : this.into(given, place);
    if (operator === 'matches') return this.matches(this.text(given, place), place);
    if (operator === 'equals') return this.among([this.value(given, place)]);
    const isBound = RANGE_OPERATORS.includes(operator as 'gt');
    if (given === undefined && operator !== 'ne') {
      if (!isComparable(this.subject.type)) throw incomparable(this.subject, place);
      if (isBound || !this.isStrict(place)) return undefined;
      throw this.empty(`has undefined for ${operator}`, place);
    }
    const condition = (this.condition ??= new Condition(this.isFolded));
    if (isBound) condition.bounds.push({ operator: operator as 'gt', key: this.key(given, place) });
    else if (operator === 'in') condition.values = this.keys(given, place);
    else if (operator === 'ne') condition.excluded.push(this.value(given, place, 'ne'));
    else if (operator === 'notIn')
      condition.excluded = condition.excluded.concat(this.keys(given, place));
    else if (operator === 'startsWith') condition.prefix = this.text(given, place);
    else if (operator === 'endsWith') condition.suffix = this.text(given, place);
    else condition.infix = this.text(given, place);
    return undefined;
  }

  private collectionOperator(operator: string, given: unknown, place: Place): Test {
    const type = typeOfElements(this.subject.type);
    if (!type) throw this.unfit('a list, a Set, a Map or a back-link', place);
    const elements = new ValueParser(this.context, {
      type,
      label: `An element of ${this.subject.label}`,
    });
    elements.isFolded = this.isFolded;
    const some = (test: Test): Test => ({ is: 'some', test });
    switch (operator) {
      case 'has':
        return some(elements.among([elements.value(given, place, 'has')]));
      case 'hasSome':
        return some(elements.among(elements.keys(given, place)));
      case 'hasEvery': {
        const keys = elements.keys(given, place);
        place.count(keys.length);
        return allOf(keys.map((key) => some(elements.among([key]))));
      }
      case 'isEmpty':
        if (typeof given !== 'boolean') throw place.misfit('true or false', given);
        return given ? not(some(ALWAYS)) : some(ALWAYS);
      default: {
        const test = elements.element(given, place);
        return operator === 'some'
          ? some(test)
          : not(some(operator === 'every' ? not(test) : test));
      }
    }
  }

  /** Where an element has fields, an object names those. Otherwise it has operators. */
  private element(given: unknown, place: Place): Test {
    if (!isPlain(given)) return this.among([this.value(given, place)]);
    const { kind } = required(this.subject.type);
    const hasFields =
      kind === 'any'
        ? !Object.keys(given).every((key) => OPERATORS.has(key))
        : kind === 'ref' || kind === 'struct';
    return hasFields ? this.into(given, place) : this.parse(given, place.deeper());
  }

  private into(given: unknown, place: Place): Test {
    const { type, label } = this.subject;
    const scope = scopeOfType(this.context, type, label);
    if (!scope) throw this.unfit('a reference or a struct', place);
    const test = parseWhere(this.context, scope, given, place.deeper());
    return { is: 'into', layout: scope.layout, isStruct: required(type).kind === 'struct', test };
  }

  /** With no words in it, any string has them all. */
  private matches(text: string, place: Place): Test {
    const words = wordsOf(text);
    place.count(words.length);
    const prefixAt = text.trimEnd().endsWith('*') ? words.length - 1 : -1;
    if (words.length > 0)
      return allOf(words.map((word, i) => ({ is: 'word', word, isPrefix: i === prefixAt })));
    return { is: 'compare', condition: Object.assign(new Condition(), { infix: '' }) };
  }

  private foldIf(flag: unknown, place: Place): void {
    if (typeof flag !== 'boolean') throw place.misfit('true or false', flag);
    const { type } = this.subject;
    if (flag && !mayHaveRank(typeOfElements(type) ?? type, Rank.string))
      throw this.unfit('strings', place);
    this.isFolded = flag;
  }

  private among(values: Key[]): Test {
    return { is: 'compare', condition: Object.assign(new Condition(this.isFolded), { values }) };
  }

  /** An undefined that the field cannot hold comes of a variable that was never set. */
  private value(given: unknown, place: Place, use = 'equality'): Key {
    const { type } = this.subject;
    if (given === undefined && this.isStrict(place) && !allowsNull(type) && isComparable(type))
      throw this.empty(`has undefined for ${use}`, place);
    return this.key(given, place);
  }

  private key(given: unknown, place: Place): Key {
    const key = operandOf(this.context, this.subject, given, place);
    return this.isFolded ? foldKey(key) : key;
  }

  private keys(given: unknown, place: Place): Key[] {
    if (!Array.isArray(given)) throw place.misfit('an array', given, 'INVALID_VALUE');
    return Array.from(given, (each) => this.key(each, place));
  }

  private text(given: unknown, place: Place): string {
    if (!mayHaveRank(this.subject.type, Rank.string)) throw this.unfit('strings', place);
    if (typeof given !== 'string') throw place.misfit('a string', given, 'INVALID_VALUE');
    return this.isFolded ? foldCase(given) : given;
  }

  private isStrict(place: Place): boolean {
    return this.context.refusesEmptyTests || !place.isReleased;
  }

  private empty(problem: string, place: Place): Error {
    return place.refuse(
      `The test of ${this.subject.label} ${problem}. To match any value, leave the field out`,
    );
  }

  private unfit(wanted: string, place: Place): Error {
    const { label, type } = this.subject;
    return place.refuse(
      `This tests ${wanted}, and ${label} is a ${required(type).kind}`,
      'INVALID_VALUE',
    );
  }

  private unknown(operator: string, place: Place): Error {
    const { type, label } = this.subject;
    const scope = scopeOfType(this.context, type, label);
    const fitting = [
      isComparable(type) ? COMPARISONS : [],
      mayHaveRank(type, Rank.string) ? STRING_OPERATORS : [],
      scope ? ['is'] : [],
      typeOfElements(type) ? COLLECTION_OPERATORS : [],
    ].flat();
    const advice = scope?.find(operator)
      ? ` To test its field, write { is: { ${operator}: … } }.`
      : '';
    return place.refuse(
      `${operator} is not an operator.${advice} Those for ${label} are: ${fitting.join(', ') || 'none'}`,
    );
  }
}
