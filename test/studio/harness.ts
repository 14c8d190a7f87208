import fs from 'node:fs';
import path from 'node:path';
import { chromium, type Browser } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';
import { Comment, Issue, Label, Project, User } from '../../examples/tracker/model.js';
import { openStore } from '../../quickstore/index.js';
import { MAIN } from '../support/cli.js';
import { Child } from '../support/servers.js';
import type { AnyRoot } from '../support/stores.js';

const TROUBLES = [
  'Crash in',
  'Slow',
  'Wrong totals in',
  'Typo in',
  'Timeout in',
  'Missing icon in',
  'Leak in',
  'Blank page in',
];
const PLACES = [
  'search',
  'export',
  'sign-in',
  'settings',
  'reports',
  'uploads',
  'billing',
  'the editor',
  'alerts',
  'backups',
  'the menu',
  'imports',
  'sharing',
  'printing',
  'the calendar',
];

export function openTracker(location: string) {
  const store = openStore<AnyRoot>(location, { classes: [Issue], history: true });
  onTestFinished(() => store.close());
  return store;
}

/** 120 issues in two projects. */
export function fillTracker(store: ReturnType<typeof openTracker>) {
  return store.transaction(
    () => {
      const users = ['admin', 'triage-bot', 'release-bot'].map((login) =>
        store.create(User, { login }),
      );
      const projects = ['website', 'app'].map((name) =>
        store.create(Project, { name, owner: users[0] }),
      );
      const labels = projects.map((project) =>
        ['bug', 'urgent'].map((name) => store.create(Label, { project, name })),
      );
      const issues = Array.from({ length: 120 }, (_, i) => {
        const issue = store.create(Issue, {
          project: projects[i % 2],
          title: `${TROUBLES[i % 8]} ${PLACES[i % 15]}`,
          status: i % 3 === 2 ? 'closed' : 'open',
          hours: (i * 7) % 120,
          updatedAt: new Date(Date.UTC(2030, 0, 1 + i)),
          author: users[1],
          assignee: i % 4 === 3 ? null : users[2],
          labels: new Set(labels[i % 2].slice(0, 2 - (i % 3))),
        });
        for (const text of ['Seen again today', 'A fix is on its way'].slice(i % 3))
          store.create(Comment, { issue, author: users[1], text });
        return issue;
      });
      Object.assign(store.root, {
        pinned: issues[0],
        visits: Array.from({ length: 130 }, (_, i) => i),
      });
      return { users, projects, issues };
    },
    { label: 'Import' },
  );
}

export async function startCommand(location: string, ...flags: string[]) {
  const child = new Child([MAIN, 'studio', location, ...flags]);
  const [, url] = /^listening on (\S+)$/.exec(await child.line())!;
  return { child, url };
}

export function urlIn(studio: string, pathname: string, more: Record<string, string> = {}) {
  const url = Object.assign(new URL(studio), { pathname });
  for (const [key, value] of Object.entries(more)) url.searchParams.set(key, value);
  return url;
}

/** Asks as the page does. A failure is thrown with its code. */
export function callerOf(studio: string) {
  return async (name: string, question: object = {}): Promise<AnyRoot> => {
    const response = await fetch(urlIn(studio, `/api/${name}`), {
      method: 'POST',
      body: JSON.stringify(question),
    });
    const text = await response.text();
    expect(response.status, text).toBe(200);
    const { answer, error } = JSON.parse(text);
    if (error) throw new Error(`${error.code}: ${error.message}`);
    return answer;
  };
}

function findChromium() {
  const folders = process.env.PATH!.split(path.delimiter);
  const names = ['chromium', 'chromium-browser', 'google-chrome'];
  const found =
    process.env.CHROMIUM ??
    folders.flatMap((folder) => names.map((name) => path.join(folder, name))).find(fs.existsSync);
  if (!found)
    throw new Error('These tests need Chromium. Put it on the PATH, or set CHROMIUM to its path.');
  return found;
}

/** Gives a way to open pages. Any error in a console, or request to another address, fails the test. */
export function withBrowser() {
  let starting: Promise<Browser> | undefined;
  afterAll(async () => (await starting)?.close());
  return async (url: string, options: Parameters<Browser['newContext']>[0] = {}) => {
    starting ??= chromium.launch({
      executablePath: findChromium(),
      args: [
        '--disable-gpu',
        '--disable-quic',
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-sync',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ],
    });
    const context = await (
      await starting
    ).newContext({ viewport: { width: 1280, height: 860 }, locale: 'en-GB', ...options });
    const page = await context.newPage();
    const errors: string[] = [];
    page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
    page.on('pageerror', (error) => errors.push(String(error)));
    page.on('dialog', (dialog) => (errors.push(`dialog: ${dialog.message()}`), dialog.dismiss()));
    page.on(
      'request',
      (request) =>
        new URL(request.url()).origin !== new URL(url).origin && errors.push(request.url()),
    );
    onTestFinished(async () => {
      const found = [...errors];
      await context.close();
      expect(found).toEqual([]);
    });
    await page.goto(url);
    const main = page.locator('main');
    return {
      page,
      errors,
      link: (name: string | RegExp) => main.getByRole('link', { name, exact: true }).first(),
      button: (name: string | RegExp) => page.getByRole('button', { name, exact: true }).first(),
      go: (name: string) =>
        page
          .getByRole('navigation', { name: 'Screens' })
          .getByRole('link', { name, exact: true })
          .click(),
      sees: (text: string | RegExp) =>
        expect.poll(() => main.innerText(), { timeout: 30_000 }).toMatch(text),
      /** With SCREENSHOTS set to a directory, for a person to look at. */
      async shoot(name: string, fullPage = true) {
        const { SCREENSHOTS } = process.env;
        if (SCREENSHOTS)
          await page.screenshot({ path: path.join(SCREENSHOTS, `${name}.png`), fullPage });
      },
    };
  };
}
