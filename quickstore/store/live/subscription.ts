/** `store.subscribe`: what a listener is told of a commit. */
import { formatId } from '../../records/id-map.js';
import type { ChangeKind, Group } from '../../transaction/changes/note.js';
import type { Changed, Changes } from './changes.js';
import { shielded, type Notice, type Sink } from './feed.js';

/** With `classes`, it hears only of those and their subclasses. */
export function subscription(
  listener: (changes: Changes) => void,
  classes: ReadonlySet<string> | undefined,
): Sink {
  const isWanted = ({ lineage }: Group): boolean =>
    !classes || lineage.some((name) => classes.has(name));
  return {
    take({ commit, isLocal, note }: Notice): void {
      const groups = note?.groups.filter(isWanted) ?? [];
      const root = classes || !note ? [] : [...note.root];
      const isComplete = note?.isComplete ?? false;
      if (isComplete && groups.length + root.length === 0) return;
      const changes: Changes = {
        commit,
        label: note?.label,
        isLocal,
        created: listed(groups, 'created'),
        updated: listed(groups, 'updated') as Changes['updated'],
        deleted: listed(groups, 'deleted'),
        root,
        isComplete,
      };
      shielded(() => listener(changes));
    },
  };
}

function listed(all: readonly Group[], kind: ChangeKind): Changed[] {
  const groups = all.filter((group) => group.kind === kind);
  const list: (Changed & { fields?: string[] })[] = [];
  for (const {
    lineage: [name],
    fields,
    stamps,
  } of groups) {
    for (const stamp of stamps) {
      const id = formatId(stamp);
      list.push(
        kind === 'updated' ? { class: name, id, fields: fields.slice() } : { class: name, id },
      );
    }
  }
  return groups.length > 1 ? list.sort((a, b) => (a.id < b.id ? -1 : 1)) : list;
}
