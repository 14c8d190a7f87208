/** Tells the history of a schema change that a revert must follow, or cannot. */
import type { StoredSchema } from '../format/stored-schema.js';
import type { History } from '../records/history/history.js';
import type { Break } from '../records/history/settings.js';
import type { SchemaPlan } from './plan.js';

export function noteBreak(history: History, old: StoredSchema, plan: SchemaPlan): void {
  const oldNames = new Map(old.classes.map(({ id, name }) => [id, name]));
  const classes = plan.classes.flatMap(({ id, name }): Break['classes'] =>
    oldNames.get(id) === name ? [] : [[oldNames.get(id)!, name]],
  );
  const fields = [...plan.changes.values()].flatMap(({ stored, model, fields: changes }) =>
    stored.fields.flatMap(({ name }): Break['fields'] => {
      const position = changes.findIndex(
        ({ action, source }) => source?.name === name && (action === 'keep' || action === 'recode'),
      );
      const now = position < 0 ? null : model.fields[position].name;
      return now === name ? [] : [[oldNames.get(stored.id)!, name, now]];
    }),
  );
  if (plan.migrates || classes.length + fields.length > 0)
    history.noteBreak({ classes, fields, isMigrated: plan.migrates });
}
