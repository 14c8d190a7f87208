/** Stored objects, in the hands of real libraries. */
import assert from 'node:assert';
import { stripVTControlCharacters } from 'node:util';
import { effect, reactive } from '@vue/reactivity';
import { produce } from 'immer';
import _ from 'lodash';
import { describe, expect, test } from 'vitest';
import { processError } from '@vitest/utils/error';
import { z } from 'zod';
import { open, openStore, toPlain } from '../../quickstore/index.js';
import { Thing } from '../support/everything.js';
import { classes, Part } from '../support/parts.js';
import { expectCode, reopenable } from '../support/stores.js';

function engine(tag = 'heavy') {
  const top = new Part('engine');
  top.children.push(Object.assign(new Part('piston'), { x: 2, parent: top }), new Part('cam'));
  top.tags.push(tag);
  return top;
}

const data = (city = 'Oslo') => ({
  user: { city, roles: ['admin'] },
  set: new Set([city]),
  map: new Map([[city, 1]]),
  at: new Date(5),
});

function failureOf(check: () => unknown) {
  try {
    check();
  } catch (error) {
    return error as Error;
  }
  throw new Error('It passed.');
}

describe.each(Object.entries({ openStore, open }))('under %s', (_name, opener) => {
  function setUp() {
    const context = reopenable({ classes: [...classes, Thing] }, opener);
    context.store.transaction(() =>
      Object.assign(context.store.root, { top: engine(), data: data() }),
    );
    const store = context.reopen();
    return { context, store, top: store.root.top as Part };
  }

  test('a failed expect of vitest prints a diff of values', () => {
    const { store, top } = setUp();
    const diffOf = (actual: unknown, expected: unknown) =>
      stripVTControlCharacters(
        processError(failureOf(() => expect(actual).toEqual(expected))).diff,
      );
    const plainDiff = diffOf(engine(), engine('light'));
    expect(plainDiff).toMatch(/- +"light",\n\+ +"heavy",/);
    expect(diffOf(top, engine('light'))).toBe(plainDiff);
    expect(diffOf(store.root.data, data('Bergen'))).toBe(diffOf(data(), data('Bergen')));
    expect(top).toStrictEqual(engine());
    expect(store.root.data).toStrictEqual(data());
  });

  test('a failed node:assert prints values, and nothing of the engine', () => {
    const { store, top } = setUp();
    const messageOf = (actual: unknown, expected: unknown) =>
      stripVTControlCharacters(failureOf(() => assert.deepStrictEqual(actual, expected)).message);
    expect(messageOf(store.root.data, data('Bergen'))).toBe(messageOf(data(), data('Bergen')));
    expect(messageOf(top.tags, ['light'])).toBe(messageOf(['heavy'], ['light']));
    const message = messageOf(top.children[1], new Part('valve'));
    expect(message).toMatch(/\+ .*name: .*'cam'/);
    expect(message + messageOf(top, engine('light'))).not.toMatch(
      /Cache|Shell|Symbol|empty item|frame|handle/i,
    );
    expect([...top.tags]).toEqual(['heavy']);
  });

  test('a Proxy of a stored object is as good as the object', () => {
    const { store, top } = setUp();
    const proxy = new Proxy(top, {});
    store.transaction(() => {
      proxy.x = 3;
      proxy.name = `${proxy.name}!`;
      new Proxy(proxy.tags, {}).push('pushed');
      store.root.again = [proxy];
    });
    expect([top.x, Object.create(top).name, top.tags[1], store.root.again[0] === top]).toEqual([
      3,
      'engine!',
      'pushed',
      true,
    ]);
    expect([store.has(proxy), store.idOf(proxy), store.count(Part)]).toEqual([
      true,
      store.idOf(top),
      3,
    ]);
  });

  test("edits through Vue's reactive are saved", () => {
    const { context, store, top } = setUp();
    const [part, tags, state] = [reactive(top), reactive(top.tags), reactive(store.root.data)];
    const seen: unknown[] = [];
    effect(() => seen.push(`${tags.join()} ${state.user.city}`));
    store.transaction(() => {
      part.x++;
      part.children[0].name = 'rod';
      part.children.push(new Part('valve'));
      part.children.splice(1, 1);
      tags.push('hot');
      state.user.city = 'Bergen';
      state.user.roles.unshift('owner');
      state.set.add('Bergen').delete('Oslo');
      state.map.set('Oslo', state.map.get('Oslo') + 1);
      state.at.setTime(6);
      state.added = { list: [] };
      state.added.list.push(1);
    });
    expect(seen).toEqual(['heavy Oslo', 'heavy,hot Oslo', 'heavy,hot Bergen']);
    const { root } = context.reopen();
    expect([root.top.x, root.top.tags, root.top.children.map(({ name }: Part) => name)]).toEqual([
      1,
      ['heavy', 'hot'],
      ['rod', 'valve'],
    ]);
    expect(root.data).toEqual({
      user: { city: 'Bergen', roles: ['owner', 'admin'] },
      set: new Set(['Bergen']),
      map: new Map([['Oslo', 2]]),
      at: new Date(6),
      added: { list: [1] },
    });
  });

  test('lodash and zod read stored data, and lodash changes it', () => {
    const { store, top } = setUp();
    const stored = store.root.data;
    expect([_.isEqual(top, engine()), _.isEqual(stored, data()), _.isPlainObject(stored)]).toEqual([
      true,
      true,
      true,
    ]);
    expect([_.cloneDeep(top), _.cloneDeep(stored)]).toEqual([engine(), data()]);
    expect(_.sortBy(top.children, 'name').map(({ name }) => name)).toEqual(['cam', 'piston']);
    const Data = z.strictObject({
      user: z.object({ city: z.string(), roles: z.array(z.string()) }),
      set: z.set(z.string()),
      map: z.map(z.string(), z.number()),
      at: z.date(),
    });
    expect(Data.parse(stored)).toEqual(data());
    expect(z.object({ name: z.string(), tags: z.string().array() }).parse(top)).toEqual({
      name: 'engine',
      tags: ['heavy'],
    });
    store.transaction(() => {
      _.merge(stored, { user: { roles: [undefined, 'editor'], address: { zip: 1 } } });
      _.set(stored, 'a.b[0].c', 1);
      _.remove(top.children, { name: 'piston' });
      _.pull(top.tags, 'heavy');
    });
    expect([stored.user, stored.a, top.children.length, top.tags]).toEqual([
      { city: 'Oslo', roles: ['admin', 'editor'], address: { zip: 1 } },
      { b: [{ c: 1 }] },
      1,
      [],
    ]);
  });

  test('a library that freezes stored data is told to take a copy', () => {
    const { store } = setUp();
    const move = (user: { city: string }) => produce(user, (draft) => void (draft.city = 'Bergen'));
    expectCode('INVALID_VALUE', () => move(store.root.data.user), /frozen.*toPlain/);
    store.transaction(() => (store.root.data.user = move(toPlain(store.root.data.user))));
    store.transaction(() => store.root.data.user.roles.push('owner'));
    expect(store.root.data.user).toEqual({ city: 'Bergen', roles: ['admin', 'owner'] });
  });
});
