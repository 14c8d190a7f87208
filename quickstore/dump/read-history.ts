/** Checks the lines of a dump that hold the history, and stores them. */
import { isRecord } from '../jsonl/format.js';
import { editIn, isEdit, subjectIn } from '../jsonl/history-lines.js';
import { badLine, checkKeys, shown, type Line, type LineReader } from '../jsonl/line-reader.js';
import { PlainValues } from '../jsonl/plain-values.js';
import { timeOf } from '../jsonl/read-values.js';
import type { CommitWriter, Head } from '../records/history/commit-tree.js';
import { isLabel, isRetention, parseCommit, type Break } from '../records/history/settings.js';
import { createTree } from '../records/new-store.js';
import type { Records } from '../records/records.js';
import { raiseFormat } from '../records/revision.js';

/** Given the line with its settings. It gives the first line after the history. */
export function readHistory(records: Records, reader: LineReader, first: Line): Line {
  takeSettings(records, first);
  const { history } = records;
  const { tree } = history;
  let line = reader.next();
  for (let head: Head | undefined; tree && 'commit' in line.json;) {
    const writer = tree.append((head = headIn(line, head)));
    const { number } = line;
    line = takeChanges(reader, writer);
    if (writer.isEmpty) throw badLine(number, 'a commit must have a change');
    writer.finish();
  }
  const { base, kept } = history.settings!;
  if (kept) history.write({ base, kept: { ...kept, lastLoaded: tree!.last?.commit } });
  return line;
}

function takeSettings({ storage, history }: Records, { number, json }: Line): void {
  checkKeys(number, json, ['history', 'base', 'breaks'], 'the history');
  const { history: retention, breaks = [] } = json;
  const base = parseCommit(json.base);
  if ((retention !== false && !isRetention(retention)) || base === undefined)
    throw badLine(
      number,
      'the history must be false or have days or commits above 0, and have a base of 16 digits',
    );
  if (!Array.isArray(breaks))
    throw badLine(number, `breaks must be an array, not ${shown(breaks)}`);
  raiseFormat(storage);
  const kept = retention && {
    ...retention,
    tree: createTree(storage, false),
    breaks: breaks.map((each) => breakIn(number, each)),
  };
  history.write({ base, kept: kept || undefined });
}

function breakIn(number: number, json: unknown): Break {
  const {
    after: text,
    classes,
    fields,
    isMigrated,
    ...rest
  } = isRecord(json) ? json : ({} as Record<string, unknown>);
  const after = parseCommit(text);
  const areNames = (lists: unknown, length: number): boolean =>
    Array.isArray(lists) &&
    lists.every(
      (names) =>
        Array.isArray(names) &&
        names.length === length &&
        names.every((name, i) => typeof name === 'string' || (i === 2 && name === null)),
    );
  const isWell = areNames(classes, 2) && areNames(fields, 3) && typeof isMigrated === 'boolean';
  if (after && isWell && Object.keys(rest).length === 0)
    return { classes, fields, isMigrated, after } as Break;
  throw badLine(number, `${shown(json)} is no record of a schema change`);
}

function headIn({ number, json }: Line, previous: Head | undefined): Head {
  checkKeys(number, json, ['commit', 'time', 'label'], 'a commit');
  const [commit, time, { label }] = [parseCommit(json.commit), timeOf(json.time), json];
  if (!commit || commit <= (previous?.commit ?? 0))
    throw badLine(
      number,
      `a commit must be a string of 16 digits, above the previous one, not ${shown(json.commit)}`,
    );
  if (!(time >= 0) || (label !== undefined && !isLabel(label)))
    throw badLine(
      number,
      'a commit must have a time with its zone, and any label must be a short string',
    );
  return { commit, ordinal: (previous?.ordinal ?? 0) + 1, time, label };
}

function takeChanges(reader: LineReader, writer: CommitWriter): Line {
  const values = new PlainValues(reader, false);
  let line = reader.next();
  for (let previous = -1; 'change' in line.json;) {
    const subject = subjectIn(line);
    if (subject.stamp <= previous)
      throw badLine(line.number, 'the changes of a commit must be in order of id');
    writer.begin((previous = subject.stamp));
    writer.line(line.text);
    while (isEdit((line = reader.next()).json)) {
      const { after, before } = editIn(line, subject);
      writer.line(line.text);
      reader.tap = (text) => writer.line(text);
      for (const json of [after, before]) if (json !== undefined) values.value(json, line.number);
      reader.tap = undefined;
    }
  }
  return line;
}
