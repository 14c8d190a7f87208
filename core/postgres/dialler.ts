/** Keeps the driver's thread connected. Once it has been, it goes on trying in the background whenever it is not. */
import { setTimeout as delay } from 'node:timers/promises';
import type * as Pg from 'pg';
import { BACKGROUND_REDIAL_MS, reconnectTimes } from '../base/patience.js';
import { isOutage, noConnection } from './driver-errors.js';
import type { DriverData, DriverFailure } from './driver-port.js';
import { findServer } from './login/find-server.js';
import { Session } from './login/session.js';

const REDIAL_MS = 50;

export class Dialler {
  session: Session | undefined;
  private dialling: Promise<DriverFailure | undefined> | undefined;
  private lostAt = 0;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly pg: typeof Pg,
    private readonly data: DriverData,
  ) {}

  /** Undefined once there is a connection. The first is tried once, for as long as it takes. */
  async connect(): Promise<DriverFailure | undefined> {
    if (this.session?.isOpen) return undefined;
    if (!this.session) return this.dial();
    const startedAt = performance.now();
    const { redialMs, limitMs } = reconnectTimes(startedAt - this.lostAt);
    const tooLong = delay(limitMs, noConnection('it does not answer'), { ref: false });
    for (; ; await delay(REDIAL_MS)) {
      const failure = await Promise.race([this.dial(), tooLong]);
      if (!failure || !isOutage(failure)) return failure;
      // With a pause, as whoever asks may do so again at once.
      if (performance.now() - startedAt >= redialMs) return delay(REDIAL_MS, failure);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    await this.session?.end();
  }

  private dial(): Promise<DriverFailure | undefined> {
    if (this.session?.isOpen) return Promise.resolve(undefined);
    return (this.dialling ??= findServer(this.pg, this.data.settings).then((found) => {
      this.dialling = undefined;
      if (found instanceof Session) return void this.adopt(found);
      if (this.session && isOutage(found)) this.dialLater();
      return found;
    }));
  }

  private adopt(session: Session): void {
    const { connected } = this.data;
    this.session = session;
    Atomics.store(connected, 0, 1);
    session.onLoss = () => {
      Atomics.store(connected, 0, 0);
      this.lostAt = performance.now();
      this.dialLater();
    };
  }

  private dialLater(): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => void this.dial(), BACKGROUND_REDIAL_MS);
  }
}
