/** Calls to an Engine that is somewhere else. They are run, and but for `synced` answered, in order. */
import { messageOf, ProtocolError, QuickStoreError, type ErrorCode } from '../../base/errors.js';
import type { Engine, EngineStatus } from '../../server/shared/engine.js';

type Method = Exclude<keyof Engine, 'status' | 'stop'>;

export interface Call {
  readonly id: number;
  readonly method: Method;
  readonly args: unknown[];
}

export interface Outcome {
  readonly id: number;
  readonly status: EngineStatus | undefined;
  readonly value?: unknown;
  readonly error?: { readonly kind: ErrorCode | 'protocol' | 'bug'; readonly message: string };
}

export class EnginePort {
  /** As of the last answer. */
  status: EngineStatus | undefined;
  private readonly calls = new Map<number, (outcome: Outcome) => void>();
  private lastId = 0;

  constructor(private readonly post: (call: Call) => void) {}

  call<M extends Method>(
    method: M,
    ...args: Parameters<Engine[M]>
  ): Promise<Awaited<ReturnType<Engine[M]>>> {
    return new Promise((resolve, reject) => {
      this.calls.set(++this.lastId, ({ value, error }) => {
        if (!error) resolve(value as Awaited<ReturnType<Engine[M]>>);
        else if (error.kind === 'protocol') reject(new ProtocolError(error.message));
        else if (error.kind === 'bug') reject(new Error(error.message));
        else reject(new QuickStoreError(error.kind, error.message));
      });
      this.post({ id: this.lastId, method, args });
    });
  }

  take(outcome: Outcome): void {
    this.status = outcome.status;
    this.calls.get(outcome.id)!(outcome);
    this.calls.delete(outcome.id);
  }
}

/** The engine's side. */
export function runCall(
  engine: Engine,
  { id, method, args }: Call,
  answer: (outcome: Outcome) => void,
): void {
  const succeed = (value: unknown): void => answer({ id, status: engine.status(), value });
  const fail = (error: unknown): void => {
    const kind =
      error instanceof QuickStoreError
        ? error.code
        : error instanceof ProtocolError
          ? 'protocol'
          : 'bug';
    // It may have been in the middle of a change.
    if (kind === 'bug') engine.stop(error as Error);
    const message = kind === 'bug' ? String((error as Error).stack) : messageOf(error);
    answer({ id, status: engine.status(), error: { kind, message } });
  };
  let value: unknown;
  try {
    value = (engine[method] as (...args: unknown[]) => unknown)(...args);
  } catch (error) {
    return fail(error);
  }
  if (value instanceof Promise) value.then(succeed, fail);
  else succeed(value);
}
