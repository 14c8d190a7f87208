import { backlink, field, persistent, t } from 'quickstore';

export const STATUSES = ['open', 'closed'] as const;
export type Status = (typeof STATUSES)[number];

@persistent('User')
export class User {
  @field(t.string, { index: 'unique' }) login!: string;
  @field(t.string, { default: '' }) name!: string;
}

@persistent('Project')
export class Project {
  @field(t.string, { index: 'unique' }) name!: string;
  // A user who owns a project cannot be deleted.
  @field(t.ref(() => User), { onDelete: 'restrict' }) owner!: User;
}

@persistent('Label', { indexes: [{ fields: ['project', 'name'], unique: true }] })
export class Label {
  @field(t.ref(() => Project), { onDelete: 'cascade' }) project!: Project;
  @field(t.string) name!: string;
}

@persistent('Issue', { indexes: [{ fields: ['project', 'updatedAt'] }] })
export class Issue {
  @field(t.ref(() => Project), { onDelete: 'cascade' }) project!: Project;
  @field(t.string, { index: 'text' }) title!: string;
  @field(t.enum(STATUSES), { default: 'open' }) status!: Status;
  @field(t.number, { default: 0 }) hours!: number;
  @field(t.date) updatedAt!: Date;
  // An issue outlives its people and its labels.
  @field(t.optional(t.ref(() => User)), { onDelete: 'clear' }) author!: User | null;
  @field(t.optional(t.ref(() => User)), { onDelete: 'clear' }) assignee!: User | null;
  @field(t.set(t.ref(() => Label)), { onDelete: 'clear' }) labels!: Set<Label>;
  @backlink(() => Comment, 'issue') readonly comments!: ReadonlySet<Comment>;
}

@persistent('Comment')
export class Comment {
  @field(t.ref(() => Issue), { onDelete: 'cascade' }) issue!: Issue;
  @field(t.optional(t.ref(() => User)), { onDelete: 'clear' }) author!: User | null;
  @field(t.string, { index: 'text' }) text!: string;
}
