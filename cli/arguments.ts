/** Parsers for the values of flags. Names are taken in any letter case. */
import { InvalidArgumentError, Option } from 'commander';

export function listFlag(
  flags: string,
  choices: readonly string[],
  fallback: readonly string[],
): Option {
  const shown = fallback === choices ? 'all' : fallback.join() || 'none';
  return new Option(flags, `any of ${choices.join(', ')}, or all`)
    .argParser(someOf(choices))
    .default(fallback, shown);
}

export function choiceFlag<T extends string | number>(
  flags: string,
  choices: readonly T[],
  fallback: T,
): Option {
  return new Option(flags, `one of ${choices.join(', ')}`)
    .argParser(oneOf(choices))
    .default(fallback);
}

function oneOf<T extends string | number>(choices: readonly T[]): (text: string) => T {
  return (text) => choose(choices, text, '');
}

/** Names with commas between, or `all`. What `isOther` accepts is left as it is. */
export function someOf(
  choices: readonly string[],
  isOther?: (name: string) => boolean,
): (text: string) => string[] {
  const meaningOf = (name: string): readonly string[] => {
    if (name.toLowerCase() === 'all') return choices;
    return [isOther?.(name) ? name : choose(choices, name, ', or all')];
  };
  return (text) => [...new Set(namesIn(text).flatMap(meaningOf))];
}

export function namesIn(text: string): string[] {
  return text.split(',').map((name) => name.trim());
}

/** For a flag whose range is checked later. */
export function numeric(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a number.');
}

/** Whole numbers with commas between. */
export function wholeNumbers(min: number, max: number): (text: string) => number[] {
  return (text) => [...new Set(text.split(',').map(wholeNumberUpTo(max, min)))];
}

/** One, or a list with commas between. */
export function chances(text: string): number | number[] {
  return text.includes(',') ? [...new Set(namesIn(text).map(chance))] : chance(text);
}

function chance(text: string): number {
  if (numeric(text) <= 1) return Number(text);
  throw new InvalidArgumentError('Give a number from 0 to 1.');
}

export function positiveNumber(text: string): number {
  const value = Number(text);
  if (Number.isFinite(value) && value > 0) return value;
  throw new InvalidArgumentError('Give a number above 0.');
}

export function wholeNumberUpTo(max: number, min = 1): (text: string) => number {
  return (text) => {
    const value = Number(text);
    if (text.trim() && Number.isInteger(value) && value >= min && value <= max) return value;
    throw new InvalidArgumentError(`Give a whole number from ${min} to ${max}.`);
  };
}

function choose<T extends string | number>(choices: readonly T[], text: string, more: string): T {
  const wanted = text.trim().toLowerCase();
  const choice = choices.find((candidate) => String(candidate).toLowerCase() === wanted);
  if (choice !== undefined) return choice;
  throw new InvalidArgumentError(
    `${JSON.stringify(text)} is not one of ${choices.join(', ')}${more}.`,
  );
}
