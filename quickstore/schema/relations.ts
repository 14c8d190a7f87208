/** The delete rules and back-links that classes declare: whole, checked, and as they are stored. */
import { storedNameOf } from '../format/class-names.js';
import { faultOfRule, mayReferTo, type Relations } from '../format/relations.js';
import type { Backlink, Rule } from '../format/stored-schema.js';
import { invalidClass } from './declarations.js';
import type { ClassModel, FieldModel } from './model.js';

/** Without those that the class inherits. */
export function ownRules(fields: Iterable<FieldModel>, parent: ClassModel | undefined): Rule[] {
  const rules: Rule[] = [];
  for (const { name, label, type, onDelete, owns } of fields) {
    if (!onDelete && !owns) continue;
    const fault = faultOfRule(type, onDelete);
    if (fault) throw invalidClass(`${label} ${fault}`);
    const inherited = parent?.fields.find((field) => field.name === name);
    if (inherited && inherited.onDelete === onDelete && !inherited.owns === !owns) continue;
    rules.push({ field: name, ...(onDelete && { onDelete }), ...(owns && { owns }) });
  }
  return rules;
}

/** `models` has every class that the back-links name. */
export function checkBacklinks(model: ClassModel, models: ReadonlyMap<string, ClassModel>): void {
  const descends = (at: ClassModel | undefined, name: string | undefined): boolean =>
    at !== undefined && (at.name === name || descends(at.parent, name));
  const isKin = (target: () => unknown): boolean => {
    const name = storedNameOf(target());
    return descends(model, name) || descends(models.get(name!), model.name);
  };
  for (const { name, source, field } of ownBacklinks(model)) {
    const subject = `The back-link ${model.name}.${name} follows ${source}.${field}`;
    const type = models.get(source)!.fields.find((each) => each.name === field)?.type;
    if (!type) throw invalidClass(`${subject}, which is not a field`);
    if (!mayReferTo(type, isKin))
      throw invalidClass(`${subject}, which cannot refer to a ${model.name}`);
  }
}

export function relationsOf(model: ClassModel): Relations {
  const backlinks = ownBacklinks(model);
  return {
    rules: model.rules.length > 0 ? model.rules : undefined,
    backlinks: backlinks.length > 0 ? backlinks : undefined,
  };
}

function ownBacklinks({ backlinks, parent }: ClassModel): Backlink[] {
  return [...backlinks]
    .filter(([name, link]) => parent?.backlinks.get(name) !== link)
    .map(([name, { source, field }]) => ({ name, source: storedNameOf(source())!, field }));
}
