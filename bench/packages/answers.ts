/** Turns what an engine gave into something small that does not depend on its order. */
import { createHash } from 'node:crypto';
import type { Entry } from './catalogue.js';
import type { Contents } from './engine.js';
import type { Answer, EngineName } from './parameters.js';

export function answerOf(lines: readonly string[]): Answer {
  const hash = createHash('sha256');
  for (const line of lines.toSorted()) hash.update(`${line}\n`);
  return { count: lines.length, digest: hash.digest('hex') };
}

/** It counts the packages. */
export function answerOfContents({ entries, dependants, words }: Contents): Answer {
  const pairs = (kind: string, list: string[][]): string[] =>
    list.map((pair) => `${kind} ${pair.join(' ')}`);
  const lines = [...entries.map(lineOf), ...pairs('needed', dependants), ...pairs('word', words)];
  return { ...answerOf(lines), count: entries.length };
}

export function checkAgreement(op: string, answers: readonly [EngineName, Answer][]): void {
  for (const [engine, { count, digest }] of answers) {
    const [first, expected] = answers[0];
    if (digest === expected.digest) continue;
    throw new Error(
      `${op} gave different answers on ${first} and on ${engine}, with counts of ${expected.count} and ${count}.`,
    );
  }
}

function lineOf(entry: Entry): string {
  const { name, section, maintainer, version, hash, description, homepage } = entry;
  return JSON.stringify([
    [name, section, maintainer, version, hash, description, homepage],
    [entry.size, entry.installedSize, entry.tags],
    entry.deps.map(({ kind, group, target, constraint }) => [kind, group, target, constraint]),
  ]);
}
