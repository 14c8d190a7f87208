/** What the classes and fields of an old commit are called today. */
import type { Break } from '../records/history/settings.js';
import type { FieldLayout } from '../records/layout.js';
import type { Layout, Records } from '../records/records.js';
import { conflict } from './conflict.js';

export class Names {
  /** The schema changes since the commit, oldest first. */
  private readonly breaks: readonly Break[];

  constructor(
    private readonly records: Records,
    private readonly commit: number,
  ) {
    this.breaks = records.history.settings!.kept!.breaks.filter(({ after }) => after >= commit);
    if (this.breaks.some(({ isMigrated }) => isMigrated))
      throw conflict(commit, 'migrate has run since, and its changes are not in the history');
  }

  layoutOf(className: string): Layout {
    const layout = this.records.layoutsByName.get(this.breaks.reduce(renamed, className));
    if (layout) return layout;
    throw conflict(this.commit, `the store has no class ${className}`);
  }

  fieldOf(className: string, fieldName: string): FieldLayout {
    let [owner, name]: [string, string | null] = [className, fieldName];
    for (const change of this.breaks) {
      const found = change.fields.find((each) => each[0] === owner && each[1] === name);
      if (found) name = found[2];
      owner = renamed(owner, change);
    }
    const field = name !== null && this.layoutOf(className).fields.get(name);
    if (field) return field;
    throw conflict(
      this.commit,
      `a schema change has since dropped or converted ${className}.${fieldName}`,
    );
  }
}

function renamed(className: string, { classes }: Break): string {
  return classes.find(([old]) => old === className)?.[1] ?? className;
}
