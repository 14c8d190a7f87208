import { expect } from 'vitest';
import { runScript } from './script.js';
import { slowTest } from './soak.js';
import { scratch } from './stores.js';

/** Each runs in a process of its own, which has a real stack and a heap that can be capped. */
export function testLargeGraphs(count: number) {
  slowTest(`a chain of ${count} objects is stored, read, copied and collected`, () => {
    const output = runScript(
      [],
      `const lengthOf = (row) => { let length = 0; for (; row; row = row.next) length++; return length; };
     const directory = ${JSON.stringify(scratch())};
     let store = open(directory, { classes: [Row] });
     store.transaction(() => {
       let next = null;
       for (let n = 0; n < ${count}; n++) next = Object.assign(new Row(), { n, next });
       store.root.head = next;
     });
     store.close();
     store = open(directory, { classes: [Row] });
     const { head } = store.root;
     console.log(lengthOf(head), lengthOf(toPlain(head)), store.gc(), inspect(head).length < 200);
     store.transaction(() => delete store.root.head);
     console.log(store.gc(), store.count(Row));`,
    );
    expect(output).toBe(`${count} ${count} 0 true\n${count} 0`);
  });

  slowTest(
    `${2 * count} objects are imported in one transaction, or rolled back, in a 64 MB heap`,
    () => {
      const output = runScript(
        ['--max-old-space-size=64'],
        `const store = open(${JSON.stringify(scratch())}, { classes: [Row], cacheMb: 32 });
     const fill = () => { let next = null; for (let n = 0; n < ${2 * count}; n++) next = store.create(Row, { n, next }); };
     try { store.transaction(() => { fill(); throw 'roll back'; }); } catch (error) { console.log(error, store.count(Row)); }
     store.transaction(fill);
     let sum = 0;
     for (const row of store.all(Row)) sum += row.next ? row.n - row.next.n : 0;
     console.log(sum);`,
      );
      expect(output).toBe(`roll back 0\n${2 * count - 1}`);
    },
  );

  // Whether an object and its date fall in one group of the identity table depends on `skew`.
  slowTest.each([0, 1])('a scan that reads dates takes little memory (%i)', (skew) => {
    const output = runScript(
      ['--max-old-space-size=32'],
      `const Item = define(class {}, { name: 'Item', fields: { when: t.date } });
     const store = open(${JSON.stringify(scratch())}, { classes: [Item], cacheMb: 1 });
     store.transaction(() => {
       if (${skew}) store.root.when = new Date();
       for (let n = 0; n < ${0.5 * count}; n++) store.create(Item, { when: new Date(1) });
     });
     let sum = 0;
     for (const item of store.all(Item)) sum += item.when.getTime();
     console.log(sum);`,
    );
    expect(output).toBe(`${0.5 * count}`);
  });

  slowTest('a rollback restores dates that were changed, collected and read again', () => {
    const output = runScript(
      ['--expose-gc'],
      `const Item = define(class {}, { name: 'Item', fields: { when: t.date } });
     const store = open(':memory:', { classes: [Item], cacheMb: 0.05 });
     store.transaction(() => { for (let n = 0; n < 10_000; n++) store.create(Item, { when: new Date(0) }); });
     try {
       store.transaction(() => {
         for (const item of store.all(Item)) item.when.setTime(1);
         gc();
         throw store.find(Item).map((item) => item.when);
       });
     } catch (held) {
       console.log(held.filter((date) => date.getTime() === 0).length);
     }`,
    );
    expect(output).toBe('10000');
  });

  slowTest('a schema change, and replacing values that were read, take little memory', () => {
    const output = runScript(
      ['--max-old-space-size=48'],
      `const directory = ${JSON.stringify(scratch())};
     const version = (n) => define(class {}, { name: 'Item', fields: { n, when: t.date } });
     const [Old, New] = [version(t.int32), version({ type: t.string, convert: String, index: true })];
     let store = open(directory, { classes: [Old], cacheMb: 4 });
     store.transaction(() => { for (let n = 0; n < ${0.5 * count}; n++) store.create(Old, { n, when: new Date(n) }); });
     store.close();
     store = open(directory, { classes: [New], cacheMb: 4 });
     store.transaction(() => { for (const item of store.all(New)) item.when = new Date(item.when.getTime() + 1); });
     console.log(store.findOne(New, { where: { n: '777' } }).when.getTime());`,
    );
    expect(output).toBe('778');
  });
}
