/**
 * Holds a server to `require_auth` and `channel_binding`. It reads what the server sends before `pg`
 * does, as `pg` answers any request for the password, at any time.
 *
 * A message is a type of one byte, a length of four that counts itself, and a body. The body of type
 * `R` starts with a request of four bytes. A login is one of these series of requests:
 *
 *     OK        PLAIN, OK        MD5, OK        SASL, SASL_CONTINUE, SASL_FINAL, OK
 *
 * `pg` checks the server's proof in SASL_FINAL, and does not connect if it is wrong.
 */
import { Refusal, UNTRUSTED_LOGIN } from '../driver-port.js';
import type { LoginMethod, LoginRules } from '../settings/connection-settings.js';

const HEADER_BYTES = 5;
const MAX_REQUEST_BYTES = 2000;
const REQUEST = 'R'.charCodeAt(0);
const [ERROR, NOTICE] = Buffer.from('EN');
const [OK, PLAIN, MD5, SASL, SASL_CONTINUE, SASL_FINAL] = [0, 3, 5, 10, 11, 12];
const [SCRAM, BOUND_SCRAM] = ['SCRAM-SHA-256\0', 'SCRAM-SHA-256-PLUS\0'];

const LOGINS = new Map<number, { method: LoginMethod; then: number[]; asks: string }>([
  [OK, { method: 'none', then: [], asks: 'asks for no password' }],
  [PLAIN, { method: 'password', then: [OK], asks: 'asks for the password itself' }],
  [MD5, { method: 'md5', then: [OK], asks: 'asks for an MD5 hash of the password' }],
  [
    SASL,
    { method: 'scram-sha-256', then: [SASL_CONTINUE, SASL_FINAL, OK], asks: 'asks for SCRAM' },
  ],
]);

export class LoginGuard {
  /** The requests that are still to come, once the first has shown which series it is. */
  private expected: number[] | undefined;
  private isBound = false;
  /** The start of a message that cannot be judged yet. */
  private held: Buffer | undefined;
  private bytesToSkip = 0;

  constructor(
    private readonly rules: LoginRules,
    private readonly isEncrypted: boolean,
  ) {}

  get isLoggedIn(): boolean {
    return this.expected?.length === 0;
  }

  /** Throws a Refusal if `pg` must not answer the chunk. */
  received(chunk: Buffer): void {
    const bytes = this.held ? Buffer.concat([this.held, chunk]) : chunk;
    let at = this.bytesToSkip;
    while (at + HEADER_BYTES <= bytes.length) {
      const end = at + 1 + bytes.readUInt32BE(at + 1);
      if (bytes[at] === REQUEST) {
        if (end - at < HEADER_BYTES + 4 || end - at > MAX_REQUEST_BYTES) throw outOfTurn();
        if (end > bytes.length) break;
        this.judge(
          bytes.readUInt32BE(at + HEADER_BYTES),
          bytes.subarray(at + HEADER_BYTES + 4, end),
        );
      } else if (!this.isLoggedIn && bytes[at] !== ERROR && bytes[at] !== NOTICE) {
        throw outOfTurn();
      }
      at = end;
    }
    this.bytesToSkip = Math.max(0, at - bytes.length);
    this.held = at < bytes.length ? bytes.subarray(at) : undefined;
  }

  /** Notes which mechanism `pg` chose. */
  sent(chunk: Buffer): void {
    if (this.expected?.[0] === SASL_CONTINUE) this.isBound ||= chunk.includes(BOUND_SCRAM);
  }

  private judge(request: number, details: Buffer): void {
    const mustBind = this.rules.channelBinding === 'require';
    if (this.expected) {
      if (request !== this.expected.shift()) throw outOfTurn();
      if (!mustBind || this.isBound) return;
      throw refusal('channel_binding is require, which needs version 8.14 or later of pg');
    }
    const login = LOGINS.get(request);
    if (
      !login ||
      (request === SASL && !details.includes(SCRAM) && !details.includes(BOUND_SCRAM))
    ) {
      throw refusal('the server asks for a login, such as GSSAPI or OAuth, that pg cannot make');
    }
    if (!this.rules.methods.includes(login.method)) {
      throw refusal(`the server ${login.asks}, which require_auth does not allow`);
    }
    if (mustBind && !(request === SASL && this.isEncrypted && details.includes(BOUND_SCRAM))) {
      const lack = !this.isEncrypted
        ? 'the connection has no TLS'
        : request === SASL
          ? 'the server does not offer it'
          : `the server ${login.asks}`;
      throw refusal(`channel_binding is require, but ${lack}`);
    }
    this.expected = [...login.then];
  }
}

function outOfTurn(): Refusal {
  return refusal("the server does not follow PostgreSQL's steps for a login");
}

function refusal(problem: string): Refusal {
  return new Refusal(UNTRUSTED_LOGIN, problem);
}
