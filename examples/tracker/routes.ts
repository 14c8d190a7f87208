// What the service does. Each handler runs in one transaction, and returns plain data.
import type { Store, Where } from 'quickstore';
import { auditPage } from './audit.js';
import { Events, HttpError, type Routes } from './http.js';
import { Comment, Issue, Label, Project, User, type Status } from './model.js';

const [PAGE_SIZE, MAX_PAGE_SIZE] = [20, 100];

const SUMMARY = {
  $id: true,
  title: true,
  status: true,
  hours: true,
  updatedAt: true,
  author: { login: true },
  assignee: { login: true },
  labels: { name: true },
} as const;

/** The store checks each value against its field, and refuses a wrong one. */
interface Body {
  name?: string;
  owner?: string;
  title?: string;
  status?: Status;
  hours?: number;
  author?: string;
  assignee?: string | null;
  labels?: string[];
  text?: string;
}

export function routesOf(store: Store): Routes<Body> {
  // With `equals`, an object in a request's body cannot pass for operators.
  const userNamed = (login = ''): User =>
    found(store.findOne(User, { where: { login: { equals: login } } }), `user ${login}`);
  const projectNamed = (name: string): Project =>
    found(store.findOne(Project, { where: { name } }), `project ${name}`);
  const issueWithId = (id: string): Issue => found(store.get(Issue, id), `issue ${id}`);

  function edit(issue: Issue, { title, status, hours, assignee, labels }: Body): object {
    const { project } = issue;
    issue.title = title ?? issue.title;
    issue.status = status ?? issue.status;
    issue.hours = hours ?? issue.hours;
    if (assignee !== undefined) issue.assignee = assignee === null ? null : userNamed(assignee);
    if (labels !== undefined) {
      if (!Array.isArray(labels)) throw new HttpError(400, 'labels is an array of names.');
      issue.labels = new Set(labels.map((name) => store.upsert(Label, { project, name })));
    }
    issue.updatedAt = new Date();
    return store.select(issue, SUMMARY);
  }

  /** Such as `?status=open&label=bug&involves=ada&q=crash`. */
  function issuesOf(project: string, query: URLSearchParams): Where<Issue> {
    const [status, login, matches] = ['status', 'involves', 'q'].map((name) => query.get(name));
    const tests: Where<Issue>[] = query
      .getAll('label')
      .map((name) => ({ labels: { some: { name } } }));
    if (status) tests.push({ status: status as Status });
    if (login) tests.push({ OR: [{ author: { is: { login } } }, { assignee: { is: { login } } }] });
    if (matches)
      tests.push({ OR: [{ title: { matches } }, { comments: { some: { text: { matches } } } }] });
    return { project: projectNamed(project), AND: tests };
  }

  return {
    'PUT /users/:login': ({ params: { login }, body: { name } }) =>
      store.select(store.upsert(User, { login }, { name }), { login: true, name: true }),
    'DELETE /users/:login': ({ params }) => store.delete(userNamed(params.login)),

    'PUT /projects/:name': ({ params: { name }, body }) => {
      const project = store.upsert(Project, { name }, { owner: userNamed(body.owner) });
      return store.select(project, { name: true, owner: { login: true } });
    },
    'DELETE /projects/:name': ({ params }) => store.delete(projectNamed(params.name)),
    'DELETE /projects/:name/labels/:label': ({ params }) => {
      const where = { project: projectNamed(params.name), name: params.label };
      store.delete(found(store.findOne(Label, { where }), `label ${params.label}`));
    },

    'GET /projects/:name/issues': ({ params, query }) =>
      store.page(Issue, {
        where: issuesOf(params.name, query),
        orderBy: [{ updatedAt: 'desc' }, { $id: 'desc' }],
        select: SUMMARY,
        limit: Math.min(Number(query.get('limit') ?? PAGE_SIZE), MAX_PAGE_SIZE),
        after: query.get('after'),
      }),
    'GET /projects/:name/events': ({ params, query }) => {
      const where = issuesOf(params.name, query);
      const latest = {
        where,
        orderBy: { updatedAt: 'desc' },
        select: SUMMARY,
        limit: PAGE_SIZE,
      } as const;
      return new Events((send) => store.watch(Issue, latest, send));
    },
    'GET /projects/:name/counts': ({ params, query }) =>
      store.aggregate(Issue, {
        where: issuesOf(params.name, query),
        by: ['status'],
        count: true,
        sum: ['hours'],
      }),
    'POST /projects/:name/issues': ({ params, body }) => {
      const [project, author] = [projectNamed(params.name), userNamed(body.author)];
      return edit(
        store.create(Issue, { project, author, title: body.title, updatedAt: new Date() }),
        body,
      );
    },

    'GET /issues/:id': ({ params }) =>
      store.select(issueWithId(params.id), {
        ...SUMMARY,
        comments: { text: true, author: { login: true } },
      }),
    'PATCH /issues/:id': ({ params, body }) => edit(issueWithId(params.id), body),
    'DELETE /issues/:id': ({ params }) => store.delete(issueWithId(params.id)),
    'POST /issues/:id/comments': ({ params, body: { author, text } }) => {
      const issue = issueWithId(params.id);
      issue.updatedAt = new Date();
      return store.select(store.create(Comment, { issue, author: userNamed(author), text }), {
        $id: true,
      });
    },

    'GET /audit': ({ query }) => auditPage(store, query),
    'POST /commits/:commit/undo': ({ params }) => store.revert(params.commit),
  };
}

function found<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw new HttpError(404, `There is no ${what}.`);
  return value;
}
