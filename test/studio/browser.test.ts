/** Every screen and edit, in Chromium. */
import fs from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { generate, OO7_CLASSES, storedDatabase } from '../../dist/oo7/index.js';
import { define, openStore, t } from '../../dist/quickstore/index.js';
import { startStudio } from '../../dist/studio/index.js';
import { Comment, Issue } from '../../examples/tracker/model.js';
import { SIZES } from '../../oo7/sizes.js';
import { startServer } from '../support/servers.js';
import { slowTest } from '../support/soak.js';
import { scratch, type AnyRoot } from '../support/stores.js';
import { fillTracker, openTracker, startCommand, withBrowser } from './harness.js';

const open = withBrowser();

async function tracker(...flags: string[]) {
  const server = await startServer();
  const store = openTracker(server.url);
  const made = fillTracker(store);
  return { server, store, ...made, ...(await startCommand(server.url, ...flags)) };
}

slowTest('every screen shows the tracker, follows commits, and has an address', async () => {
  const { url, store, issues } = await tracker();
  const { page, link, button, go, sees, shoot } = await open(url);
  await sees(/Issue\s+120\s+[\d.]+ KB\s+.*title \(text\)/);
  await shoot('overview');
  store.transaction(() => store.delete(issues[119]));
  await sees(/Issue\s+119/);

  await link('Open Issue').click();
  const rows = page.locator('table.grid tbody tr');
  await sees('Crash in search');
  expect(await rows.count()).toBe(50);
  await link('hours').click();
  await expect.poll(() => rows.nth(1).innerText()).toMatch(/\s1\s/);
  await link('hours').click();
  await expect.poll(() => rows.first().innerText()).toMatch(/\s119\s/);
  await link('Next').click();
  await expect.poll(() => rows.first().innerText()).toMatch(/\s68\s/);
  await link('Previous').click();
  await page.getByLabel('Field').selectOption('title');
  await page.getByLabel('Test').selectOption('has the words');
  await page.getByLabel('Value').fill('crash');
  await button('Filter').click();
  await sees(/Served by the index .*title/);
  expect(await rows.count()).toBe(15);
  await shoot('class');
  for (const format of ['CSV', 'JSON']) {
    const [download] = await Promise.all([
      page.waitForEvent('download'),
      link(`Export ${format}`).click(),
    ]);
    const text = fs.readFileSync(await download.path(), 'utf8');
    expect([download.suggestedFilename(), text.match(/Crash in/g)!.length]).toEqual([
      `Issue.${format.toLowerCase()}`,
      15,
    ]);
  }
  await page.reload();
  await sees('Served by the index');
  await page.goBack();
  await expect.poll(() => rows.count()).toBe(50);

  await go('Root');
  await link('Array(130)').click();
  await link('Last').click();
  await sees('101 to 130 of 130');
  await link('root').click();
  await link(/^Issue #/).click();
  await sees(/Referred to by\s+root pinned\s+Comment #\d+ Seen again today issue/);
  store.transaction(() => (issues[0].hours = 2.5), { label: 'Log time' });
  await sees(/hours\s+2\.5[^]*Log time[^]*hours 0 → 2\.5/);
  const boxes = page.locator('.box');
  const before = await boxes.count();
  await shoot('object', false);
  await link(/^Show the neighbours of Label/).click();
  await expect.poll(() => boxes.count()).toBeGreaterThan(before + 5);
  await shoot('grown');
  await page.goBack();
  await expect.poll(() => boxes.count()).toBe(before);
  expect(await page.getByRole('button', { name: /Edit|Delete|Revert/ }).count()).toBe(0);

  await page.getByLabel('Open an object by its id').fill('999999');
  await page.keyboard.press('Enter');
  await sees(/no object with the id[^]*look for it there/);
  await go('History');
  await sees(/Log time[^]*deleted Issue[^]*Import/);
  await shoot('history');
  await go('Storage');
  await sees(/Indexes\s+\d+\s+\d+%[^]*Log bytes/);
  const commits = page.getByRole('table', { name: 'Latest commits' }).locator('tbody tr');
  const logged = await commits.count();
  store.transaction(() => issues[0].hours++);
  await expect.poll(() => commits.count()).toBe(logged + 1);
  await shoot('storage');
});

slowTest('with --write it edits, deletes and reverts, and never overwrites unseen', async () => {
  const { url, store, issues, users } = await tracker('--write');
  const [issue] = issues;
  const { page, link, button, go, sees, shoot } = await open(
    `${url}#/object/${store.idOf(issue)}`,
    { colorScheme: 'dark' },
  );
  const [dialog, value] = [page.getByRole('dialog'), page.getByLabel('Value')];
  const now = <T>(read: () => T) => expect.poll(() => store.read(read));
  const save = async (name = 'Save') => (
    await button(name).click(),
    dialog.waitFor({ state: 'detached' })
  );

  await button('Edit hours').click();
  await value.fill('many');
  await button('Save').click();
  await sees('"many" is not a number');
  await value.fill('8');
  await save();
  await button('Edit status').click();
  await value.selectOption('closed');
  await save();
  await button('Edit updatedAt').click();
  await value.fill('2031-04-30T14:05:00Z');
  await save();
  await button('Edit author').click();
  await value.fill(store.idOf(issues[1]));
  await button('Save').click();
  await sees('Issue.author must be');
  await page.getByLabel('Kind').selectOption('null');
  await save();
  await now(() => [
    issue.hours,
    issue.status,
    issue.updatedAt.getUTCFullYear(),
    issue.author,
  ]).toEqual([8, 'closed', 2031, null]);

  await button('Edit title').click();
  await value.fill('Mine');
  store.transaction(() => (issue.title = 'Theirs'));
  await sees('Theirs');
  await button('Save').click();
  await sees(/It is now: Theirs[^]*Someone else has changed/);
  expect([await value.inputValue(), store.read(() => issue.title)]).toEqual(['Mine', 'Theirs']);
  await shoot('conflict', false);
  await save('Save over it');
  await now(() => store.count(Issue, { where: { title: { matches: 'mine' } } })).toBe(1);

  await button('Delete').click();
  await sees(/Deletes 1 Issue[^]*Deletes 2 Comment/);
  await shoot('delete', false);
  store.transaction(() => store.create(Comment, { issue, text: 'Wait' }));
  await button('Delete 3 objects').click();
  await sees('Look again before you delete');
  await save('Delete 4 objects');
  await now(() => [store.has(issue), store.count(Issue)]).toEqual([false, 119]);

  await go('History');
  await sees('Studio: delete');
  await button('Revert').click();
  await dialog.getByRole('button', { name: 'Revert' }).click();
  await now(() => store.has(issue) && issue.comments.size).toBe(3);

  await go('User');
  await link(`#${Number(store.idOf(users[0]))}`).click();
  await button('Delete').click();
  await sees("onDelete: 'restrict'");
  expect(await dialog.getByRole('button').allInnerTexts()).toEqual(['Cancel']);
  expect(store.verify().problems).toEqual([]);
});

slowTest('it works by keyboard in a narrow window, and says when it is cut off', async () => {
  const { url, store, issues, server, child } = await tracker('--write');
  const { page, sees, shoot, errors } = await open(url, { viewport: { width: 380, height: 760 } });
  const pressOn = async (label: RegExp) => {
    const focused = () =>
      page.evaluate('document.activeElement.ariaLabel ?? document.activeElement.textContent');
    for (let tabs = 0; !label.test((await focused()) as string); tabs++) {
      expect(tabs, `${label} cannot be reached`).toBeLessThan(100);
      await page.keyboard.press('Tab');
    }
    await page.keyboard.press('Enter');
  };
  const expectToFit = async (name: string) => {
    expect(await page.evaluate('document.documentElement.scrollWidth'), name).toBeLessThanOrEqual(
      380,
    );
    await shoot(`narrow-${name}`, false);
  };
  await sees(/Issue\s+120/);
  await expectToFit('overview');
  await pressOn(/^Open Issue$/);
  await sees('Crash in search');
  await expectToFit('class');
  await pressOn(/^#\d+$/);
  await sees('Referred to by');
  await expectToFit('object');
  await pressOn(/^Edit hours$/);
  await page.getByLabel('Value').waitFor();
  await page.keyboard.press('Control+A');
  await page.keyboard.type('41\n');
  await expect.poll(() => store.read(() => issues[0].hours)).toBe(41);
  await page.getByRole('dialog').waitFor({ state: 'detached' });
  await pressOn(/^Storage$/);
  await sees('Log bytes');
  await expectToFit('storage');

  await server.child.kill('SIGTERM');
  await sees('The store cannot be reached');
  await shoot('disconnected', false);
  await server.restart();
  await page.getByText('live', { exact: true }).waitFor();
  expect(errors).toEqual([]);
  expect(await child.kill('SIGTERM')).toBe(0);
  await sees('The studio has stopped');
  // The browser itself reports the connection that it has lost.
  await page.close();
  expect(errors.splice(0).filter((error) => !error.includes('net::ERR_'))).toEqual([]);
});

slowTest('every screen shows OO7, from a directory and with no classes', async () => {
  const directory = scratch();
  const store = openStore<never>(directory, { classes: OO7_CLASSES });
  generate(storedDatabase(store), SIZES.small, 3);
  store.close();
  const { url } = await startCommand(directory, '--write');
  const { page, link, button, go, sees, shoot } = await open(url);
  await sees(/AtomicPart\s+10,000\s+[\d.]+ MB/);
  await shoot('oo7-overview');
  await go('Assembly');
  await sees(/#\d+ BaseAssembly/);
  await go('AtomicPart');
  await link(/^#\d+$/).click();
  await sees(/Referred to by[^]*Connection #\d+/);
  await link(/^Show the neighbours of Connection/).click();
  await link(/^Open Connection/).waitFor();
  await button('Edit x').click();
  await page.getByLabel('Value').fill('1.5');
  await button('Save').click();
  await sees(/AtomicPart\.x must be/);
  await page.getByLabel('Value').fill('-7');
  await button('Save').click();
  await sees(/x\s+-7[^]*keeps no history/);
  await shoot('oo7-object');
  await go('Manual');
  await link(/more$/).click();
  await sees(/.{5000}/s);
  await go('Storage');
  await sees(/AtomicPart\s+\d+[^]*Log bytes/);
  await shoot('oo7-storage');
});

slowTest('markup, formulas and control characters are shown as they are', async () => {
  const [name, field] = ['<img src=x onerror=alert(1)>/?#&%', '=SUM(A1)</th>\u001b[2J'];
  const text = '<script>alert(2)</script>\r\n\u202eevil\u0000\ud800 &amp;';
  const shown = '<script>alert(2)</script>\\r\n\\u{202e}evil\\x00\\u{d800} &amp;';
  const Odd = define(class {}, {
    name,
    fields: { [field]: t.string, self: t.optional(t.ref(() => Odd)) },
  });
  const store = openStore<AnyRoot>(':memory:', { classes: [Odd], history: true });
  const studio = await startStudio(store, { write: true });
  onTestFinished(() => studio.close().then(() => store.close()));
  const { page, link, button, go, sees, shoot } = await open(studio.url);
  await go(name);
  await sees('no objects yet');
  const odd: AnyRoot = store.transaction(
    () => (store.root[text] = store.create(Odd, { [field]: text })),
    { label: text },
  );
  store.transaction(() => (odd.self = odd));
  await sees(shown);
  await sees('=SUM(A1)</th>\\x1b[2J');
  await link(/^#\d+$/).click();
  await sees(`Referred to by\nroot ${shown}`);
  await shoot('markup');
  await button(/^Edit =SUM/).click();
  const value = page.getByLabel('Value');
  await value.fill((await value.inputValue()).replace('evil', 'kind'));
  await button('Save').click();
  await expect.poll(() => odd[field]).toBe(text.replace('evil', 'kind'));
  for (const screen of ['Overview', 'Root', 'History', 'Storage']) {
    await go(screen);
    await sees(name);
    expect(await page.locator('body img, body script').count()).toBe(0);
  }
});
