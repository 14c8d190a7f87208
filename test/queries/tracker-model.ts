import { backlink, field, persistent, t, type LargeObject } from '../../quickstore/index.js';

@persistent('Team')
export class Team {
  @field(t.string, { index: 'unique' }) name = '';
}

@persistent('User')
export class User {
  @field(t.string, { index: 'unique' }) login = '';
  @field(t.string, { index: 'ignoreCase', default: '' }) name = '';
  @field(t.optional(t.ref(() => Team)), { onDelete: 'restrict' }) team: Team | null = null;
}

@persistent('Issue', { indexes: [{ fields: ['status', 'hours'] }] })
export class Issue {
  @field(t.int32, { index: 'unique' }) number = 0;
  @field(t.string, { index: 'text', default: '' }) title = '';
  @field(t.enum(['open', 'closed']), { default: 'open' }) status = 'open';
  @field(t.number, { default: 0 }) hours = 0;
  @field(t.int32, { index: true, default: 0 }) day = 0;
  @field(t.optional(t.ref(() => User)), { onDelete: 'clear' }) author: User | null = null;
  @field(t.set(t.string), { index: 'each' }) labels = new Set<string>();
  @field(t.optional(t.blob)) file: LargeObject | null = null;
  @field(t.any) extra: unknown = null;
  @backlink(() => Comment, 'issue') readonly comments!: ReadonlySet<Comment>;
}

@persistent('Comment')
export class Comment {
  @field(t.ref(() => Issue), { onDelete: 'cascade' }) issue!: Issue;
  @field(t.string, { index: 'text', default: '' }) text = '';
}

export const classes = [Issue];
