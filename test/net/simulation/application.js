// The application's half of a simulated client: the built engine, on a thread that runs only when
// the simulation gives it a turn. It keeps lists in pages, and each list's page in a directory page.
// Every other list has a seal: a page that repeats its key and length, and is replaced without being read.
import { receiveMessageOnPort, workerData } from 'node:worker_threads';
import { QuickStoreError } from '../../../build/core/index.js';
import { PageClient } from '../../../build/core/client/page-client.js';
import { RANGE_LOGGING } from '../../../build/core/client/range-capture.js';
import { scratchInMemory } from '../../../build/core/disk/scratch-file.js';
import { RemoteService } from '../../../build/core/net/client/remote-service.js';
import { schemeOf } from '../../../build/core/schemes/schemes.js';
import { IndexedLists } from './indexed-lists.js';
import { walk } from './walker.js';

const { port, turn, time, keys, directoryPages } = workerData;
const [FIRST_PAGE, FILE_AT, KEY_AT, SEAL_AT, LENGTH_AT, ITEMS_AT] = [2, 24, 28, 32, 36, 40];
const KILLED = new Error('killed');
let isKilled = false;

/** `waitsFor` is a notice, another turn, or the next job. */
function pause(waitsFor) {
  if (isKilled && waitsFor !== 'job') throw KILLED;
  port.postMessage({ waitsFor });
  Atomics.store(turn, 0, 0);
  Atomics.notify(turn, 0);
  while (Atomics.load(turn, 0) === 0) Atomics.wait(turn, 0, 0);
  isKilled = Atomics.load(turn, 0) === 2;
  if (isKilled) throw KILLED;
}

function receive(waitsFor) {
  for (;;) {
    const received = !isKilled && receiveMessageOnPort(port);
    if (received) return received.message;
    pause(waitsFor);
  }
}

const clock = { now: () => time[0], wall: () => time[0] };
const link = {
  send: (order) => isKilled || port.postMessage({ order }),
  receive: () => receive('notice'),
  listen() {},
  close() {},
};

class Lists {
  /** Where each list was last seen. Like the engine's hints, they are tried though they may be stale. */
  hints = new Map();

  constructor(pages) {
    this.pages = pages;
  }

  create() {
    for (let i = 0; i < directoryPages; i++) this.pages.allocate();
    for (let key = 0; key < keys; key++) this.place(key, []);
    for (let key = 0; key < keys; key++) this.reseal(key, 0);
  }

  put(page, at, value) {
    this.pages.write(this.pages.fetch(page), at, new Uint8Array(Uint32Array.of(value).buffer));
  }

  entry(key) {
    return [FIRST_PAGE + (key % directoryPages), ITEMS_AT + 4 * key];
  }

  pageOf(key) {
    const hinted = this.hints.has(key) && this.pages.tryFetch(this.hints.get(key));
    if (hinted && hinted.view.getUint32(KEY_AT, true) === key + 1) return hinted.page;
    const [directory, at] = this.entry(key);
    const page = this.pages.fetch(directory).view.getUint32(at, true);
    this.hints.set(key, page);
    return page;
  }

  read(key, checksSeal = false) {
    const { words } = this.pages.fetch(this.pageOf(key));
    const list = [...words.subarray(ITEMS_AT / 4, ITEMS_AT / 4 + words[LENGTH_AT / 4])];
    const seal = checksSeal && words[SEAL_AT / 4] && this.pages.fetch(words[SEAL_AT / 4]);
    if (seal && seal.words[LENGTH_AT / 4] !== 100 * list.length + key)
      throw new Error('a seal was stale');
    return list;
  }

  reseal(key, length) {
    if (key % 2 === 0) return;
    const old = this.pages.fetch(this.pageOf(key)).words[SEAL_AT / 4];
    const seal = this.pages.allocate();
    seal.words[LENGTH_AT / 4] = 100 * length + key;
    const { page } = seal;
    this.put(this.pageOf(key), SEAL_AT, page);
    if (old) this.pages.free(old);
  }

  append(key, value) {
    const { length } = this.read(key);
    this.put(this.pageOf(key), ITEMS_AT + 4 * length, value);
    this.put(this.pageOf(key), LENGTH_AT, length + 1);
    this.reseal(key, length + 1);
  }

  place(key, list, seal = 0) {
    const frame = this.pages.allocate();
    frame.bytes[16] = 1;
    frame.words.set([FIRST_PAGE + (key % 2), key + 1, seal, list.length, ...list], FILE_AT / 4);
    this.put(...this.entry(key), frame.page);
  }

  move(key) {
    const [list, old] = [this.read(key), this.pageOf(key)];
    const seal = this.pages.fetch(old).words[SEAL_AT / 4];
    this.pages.free(old);
    this.hints.delete(key);
    this.place(key, list, seal);
  }
}

function run(pages, lists, { steps, ending }, { client, consistency }) {
  const isFree = ending === 'read' && consistency === 'adaptive' && !client.startsWith('0');
  const attempt = {
    client,
    outcome: 'aborted',
    start: time[1],
    end: Infinity,
    reads: [],
    appends: [],
  };
  const report = (outcome) =>
    port.postMessage({ attempt: { ...attempt, id, outcome, end: time[1] } });
  const id = `${client} ${time[1]}`;
  const refused = (error) => {
    if (!(error instanceof QuickStoreError) || error.code === 'CORRUPT') throw error;
    if (isFree && error.code === 'DEADLOCK') throw new Error('a reader lost a deadlock');
    port.postMessage({ event: error.code });
    report(error.code === 'COMMIT_UNKNOWN' ? 'unknown' : 'aborted');
  };
  try {
    pages.begin(ending === 'snapshot' || ending === 'read' ? ending : undefined);
    pages.optimism.start();
    for (const [action, key, value] of steps) {
      pause('turn');
      const own = attempt.appends.map(([, appended]) => appended);
      attempt.reads.push([
        key,
        lists.read(key, action === 'read').filter((item) => !own.includes(item)),
      ]);
      if (action === 'move') lists.move(key, value);
      if (action === 'append') lists.append(key, value);
      if (action === 'append') attempt.appends.push([key, value]);
    }
    pause('turn');
    attempt.isAsync = ending === 'async';
    if (ending === 'commit' || ending === 'async') report('unknown');
    if (ending === 'async')
      return void pages.commitAsync().then(() => report('committed'), refused);
    if (ending === 'commit') pages.commit();
    else pages.abort();
    report(ending === 'commit' ? 'committed' : 'aborted');
  } catch (error) {
    refused(error);
    pages.abort();
  }
}

/** The lists are too short for `adaptive` to log a page whole, so here it does for every other one. */
function mixing(scheme) {
  let choices = 0;
  const prefersImage = () => ++choices % 2 === 0;
  return {
    ...scheme,
    capture: (context) => Object.assign(scheme.capture(context), { prefersImage }),
  };
}

const FAULTS = {
  'no second look': { lookAgain() {} },
  'no refresh': {
    refresh() {
      this.client.sharing.pages.isBehind = false;
    },
  },
  'no rollback of held changes': { rollBackToSavepoint() {} },
};

function watch(optimism, fault) {
  const refresh = optimism.refresh.bind(optimism);
  optimism.refresh = () => (port.postMessage({ event: 'refresh' }), refresh());
  Object.assign(optimism, FAULTS[fault]);
}

async function work(job) {
  const { settings, recovery, cachePages, readAhead, plan } = job;
  const service = new RemoteService(link, settings, { windowPages: readAhead, cachePages }, clock);
  if (typeof plan === 'object' && !Array.isArray(plan)) return walkWith(service, job);
  const plain = recovery === 'ranges' ? RANGE_LOGGING : schemeOf(recovery);
  const scheme = recovery === 'adaptive' ? mixing(plain) : plain;
  const Kind = job.isIndexed ? IndexedLists : Lists;
  const pages = new PageClient(service, { cachePages, scheme, createSpill: scratchInMemory });
  const lists = new Kind(pages);
  watch(pages.optimism, job.fault);
  if (plan === 'create') {
    pages.begin();
    lists.create(keys);
    pages.commit();
  } else if (plan === 'read') {
    pages.begin('snapshot');
    const final = Array.from({ length: keys }, (_, key) => lists.read(key));
    const usedPages = [...service.allocatedPages()].length;
    pages.abort();
    port.postMessage({ final, usedPages, problems: Kind.problemsOf?.(service) });
  } else {
    for (const transaction of plan) {
      pause('turn');
      const own =
        transaction.ending === 'snapshot' && new PageClient(service, { cachePages, scheme });
      run(own || pages, own ? new Kind(own) : lists, transaction, settings);
      await null;
    }
  }
  pages.close();
  await null;
}

async function walkWith(service, job) {
  try {
    walk(service, job, pause, (report) => port.postMessage(report));
  } catch (error) {
    // A client that was killed says no more. Any other stops at a failure that is not retried.
    if (error === KILLED) service.abort = () => {};
    else if (['COMMIT_UNKNOWN', 'IO_ERROR', 'DISK_FULL'].includes(error.code))
      return service.close();
    throw error;
  } finally {
    await null;
  }
}

Atomics.wait(turn, 0, 0);
for (;;) {
  try {
    const { job } = receive('job');
    if (job) await work(job);
  } catch (error) {
    // A client may fail to connect in the first place.
    if (error !== KILLED && !error.retryable && error.code !== 'IO_ERROR')
      port.postMessage({ crash: error.stack });
  }
}
