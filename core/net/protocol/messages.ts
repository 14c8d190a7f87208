/**
 * Every message of the protocol, which docs/protocol.md explains. Cases are numbered by their order,
 * so new ones go last. The start of `hello`, and all of `refusal`, are the same in every version.
 *
 * A version has levels, each of which only adds cases. Neither side sends one until it knows that the other has its level.
 */
import { QuickStoreError, type ErrorCode } from '../../base/errors.js';
import { MAX_TIMEOUT_MS } from '../../base/storage-options.js';
import { DEMANDS, KEPT_LOCKS, OUTCOMES } from '../../page/callback.js';
import { MAX_NOTE_BYTES } from '../../page/news.js';
import { PAGE_BYTES, PAGE_HEADER_BYTES, type Lsn, type PageId } from '../../page/page.js';
import { PAGE_ROLES } from '../../page/shipment.js';
import { MAX_GTID_BYTES, RESOLUTIONS } from '../../page/two-phase.js';
import {
  bytes,
  encoded,
  fixedBytes,
  flag,
  list,
  mapped,
  oneOf,
  record,
  text,
  u32,
  u64,
  variant,
  where,
  type Codec,
  type Decoded,
} from './codec.js';

export const PROTOCOL_MAGIC = 0x50505351; // "QSPP"
export const PROTOCOL_VERSION = 1;
export const PROTOCOL_LEVEL = 1;

/** A hello has no field for the level. So it follows these bytes, at the start of the client's id, which is otherwise random. */
const LEVEL_MARK = '5153505000';

/** The most pages in one message; and the most page numbers in one of its lists. */
export const MAX_PAGES = 64;
export const MAX_LISTED = 16_384;

export const ADMIN_COMMANDS = ['stats', 'checkpoint', 'shutdown'] as const;
export type AdminCommand = (typeof ADMIN_COMMANDS)[number];

const MAX_STAMPS = 2 ** 47;
const DIGEST_BYTES = 16;

const page = u32 as Codec<PageId>;
const lsn = u64 as Codec<Lsn>;
const id = encoded(fixedBytes(16), 'hex');
const contents = fixedBytes(PAGE_BYTES);
const gtid = where(
  text,
  (name) => name !== '' && Buffer.byteLength(name) <= MAX_GTID_BYTES,
  'a global id is neither empty nor long',
);
const note = where(bytes, ({ length }) => length <= MAX_NOTE_BYTES, 'a note is short');
const failure = { code: text as Codec<ErrorCode>, message: text };
const upTo = (max: number): Codec<number> =>
  where(u32, (n) => n <= max, `a count is at most ${max}`);

const version = mapped(
  u32,
  (theirs) => {
    if (theirs === PROTOCOL_VERSION) return theirs;
    throw new QuickStoreError(
      'FORMAT_TOO_NEW',
      `The client speaks version ${theirs} of the protocol, and the server version ${PROTOCOL_VERSION}. Upgrade the older.`,
    );
  },
  (ours) => ours,
);

const few = <T>(item: Codec<T>): Codec<readonly T[]> =>
  where(list(item), ({ length }) => length <= MAX_PAGES, `it names at most ${MAX_PAGES} pages`);
const read = { page, isHeld: flag, digest: bytes, ahead: upTo(MAX_PAGES - 1) };
const lock = record({ page, file: page });
const answers = list(record({ page, id: u32, outcome: oneOf(OUTCOMES) }));
const sentPages = list(record({ page, bytes }));

const ASK = variant({
  nothing: {},
  read,
  allocate: { after: page, count: upTo(MAX_PAGES) },
  stamps: { count: where(u64, (n) => n <= MAX_STAMPS, 'stamps do not run out') },
  commit: { sequence: u64, isAsync: flag },
  abort: {},
  snapshot: {},
  listPages: { after: page },
  scrub: { first: u32 },
  checkpoint: {},
  stats: {},
  admin: { command: oneOf(ADMIN_COMMANDS) },
  prepare: { gtid },
  prepared: {},
  resolve: { gtid, resolution: oneOf(RESOLUTIONS) },
  log: { from: lsn },
  // Level 1.
  peek: { pages: few(page) },
  glance: read,
  lock: { latches: few(page), locks: few(lock) },
  claim: { page },
});

export const CLIENT_MESSAGE = variant({
  hello: {
    magic: where(u32, (magic) => magic === PROTOCOL_MAGIC, 'a client starts with the magic number'),
    version,
    token: text,
    store: text,
    client: id,
    keeps: oneOf(KEPT_LOCKS),
    readOnly: flag,
    lockTimeoutMs: upTo(MAX_TIMEOUT_MS),
    doubtSinceLsn: lsn,
  },
  request: {
    transaction: u32,
    dropped: list(page),
    locks: list(lock),
    shipments: list(
      variant({
        log: { apply: flag, bytes },
        page: { role: oneOf(PAGE_ROLES), page, bytes: contents },
        // Level 1.
        note: { bytes: note },
      }),
    ),
    freed: list(page),
    ask: ASK,
  },
  answers: { answers },
  ping: {},
  // Level 1.
  cancel: {},
  yielded: { transaction: u32, answers },
  caughtUp: {},
  listen: { isOn: flag },
  heeded: {},
});

const RESULT = variant({
  done: {},
  failure,
  pages: {
    /** The first is the page asked for. Its bytes are left out if the digest was right. */
    pages: sentPages,
    isExclusive: flag,
  },
  numbers: { numbers: list(u64) },
  report: { json: text },
  // Level 1. The first bytes of each page, or none.
  heads: { heads: list(bytes) },
  /** The page from the transaction's snapshot, which is not a copy; or none, if it was free. */
  past: { pages: sentPages },
  /** As `pages`, or with none as `done`, for a page that has changed since the transaction's snapshot. */
  newer: { pages: sentPages },
});

export const SERVER_MESSAGE = variant({
  refusal: failure,
  welcome: { storeId: id, leaseMs: u32, lsn, lastSequence: u64, isCertain: flag },
  reply: { lsn, result: RESULT },
  callbacks: { callbacks: list(record({ page, id: u32, demand: oneOf(DEMANDS) })) },
  push: { pages: list(record({ page, bytes: contents })) },
  durable: { sequence: u64 },
  pong: { lsn },
  // Level 1. The first comes before the welcome.
  level: { level: u32, hasAudience: flag },
  audience: { isThere: flag },
  listening: {},
  /** With no note, it is a gap. */
  news: { position: u64, isOwn: flag, note },
});

export type ClientMessage = Decoded<typeof CLIENT_MESSAGE>;
export type ServerMessage = Decoded<typeof SERVER_MESSAGE>;
export type Ask = Decoded<typeof ASK>;
export type Result = Decoded<typeof RESULT>;
export type Case<Message, Type> = Extract<Message, { type: Type }>;
export type Hello = Case<ClientMessage, 'hello'>;
export type Request = Case<ClientMessage, 'request'>;
export type Welcome = Case<ServerMessage, 'welcome'>;
export type Failure = Case<Result, 'failure'>;

export type SentPage = Case<Result, 'pages'>['pages'][number];

export const DONE: Result = { type: 'done' };
export const NO_BYTES = new Uint8Array(0);

/** `random` is 16 bytes, in hexadecimal. */
export function clientIdOf(random: string): string {
  const start = LEVEL_MARK + PROTOCOL_LEVEL.toString(16).padStart(2, '0');
  return start + random.slice(start.length);
}

/** The highest that both sides have. */
export function levelOf({ client }: Hello): number {
  const level = client.startsWith(LEVEL_MARK) ? client.slice(LEVEL_MARK.length).slice(0, 2) : '0';
  return Math.min(parseInt(level, 16), PROTOCOL_LEVEL);
}

export function failureOf({ code, message }: { code: ErrorCode; message: string }): Failure {
  return { type: 'failure', code, message };
}

/**
 * Names a version of a page, where the paper has its LSN. Unlike an LSN, it stays right when the
 * server numbers the updates, and through a restart that loses commits or a restore from a copy.
 */
export function digestOf(bytes: Uint8Array): Uint8Array {
  // Not imported, as an embedded store has no other need to load it.
  const { createHash } = process.getBuiltinModule('node:crypto');
  const digest = createHash('sha256').update(bytes.subarray(PAGE_HEADER_BYTES)).digest();
  return new Uint8Array(digest.subarray(0, DIGEST_BYTES));
}

/** Splits a list into those that fit a message. */
export function* inParts<T>(items: readonly T[], size: number): Iterable<readonly T[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}
