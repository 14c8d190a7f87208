/** Loads what a part of the screen shows, and loads it again as the store changes. */
import { useEffect, useRef, useState } from 'preact/hooks';
import { failureOf, type Failure } from './api.js';
import { live, useLive } from './live.js';

/** Work that took longer than this is not repeated by itself, or a busy store would keep it going for ever. */
const LONG_MS = 1500;

export type Report<T> = (fraction: number, soFar?: T) => void;

interface State<T> {
  readonly key: string;
  readonly subject: string;
  readonly status: 'running' | 'done' | 'cancelled' | 'failed';
  readonly value?: T;
  readonly failure?: Failure;
  /** Of work that has several steps. */
  readonly fraction?: number;
  /** Of the store when it began. */
  readonly epoch: number;
  readonly isLong?: boolean;
}

export interface Work<T> extends State<T> {
  readonly isStale: boolean;
  readonly cancel: () => void;
  readonly again: () => void;
}

/** It runs anew when `inputs` change. The last value stays on screen meanwhile, if `subject` is the same. */
export function useWork<T>(
  inputs: unknown,
  run: (signal: AbortSignal, report: Report<T>) => Promise<T>,
  subject = JSON.stringify(inputs),
): Work<T> {
  const key = JSON.stringify(inputs);
  const { epoch } = useLive();
  const [stored, setState] = useState<State<T>>({ key, subject, status: 'running', epoch });
  const controller = useRef<AbortController | undefined>(undefined);
  const state: State<T> =
    stored.key === key
      ? stored
      : {
          key,
          subject,
          status: 'running',
          epoch,
          value: stored.subject === subject ? stored.value : undefined,
        };

  const start = (isRefresh: boolean): void => {
    controller.current?.abort();
    const { signal } = (controller.current = new AbortController());
    const startedAt = performance.now();
    const change = (changes: Partial<State<T>>): void => {
      if (!signal.aborted) setState((last) => ({ ...last, ...changes }));
    };
    const failure = isRefresh ? state.failure : undefined;
    setState({ key, subject, status: 'running', value: state.value, failure, epoch: live.epoch });
    const isLong = (): boolean => performance.now() - startedAt > LONG_MS;
    const report: Report<T> = (fraction, soFar) => {
      if (!isRefresh || isLong())
        change({ fraction, ...(soFar && !isRefresh && { value: soFar }) });
    };
    run(signal, report).then(
      (value) =>
        setState((last) =>
          signal.aborted
            ? last
            : {
                ...last,
                status: 'done',
                value,
                failure: undefined,
                isLong: isLong() && last.fraction !== undefined,
              },
        ),
      (error) => change({ status: 'failed', value: undefined, failure: failureOf(error) }),
    );
  };
  useEffect(() => {
    start(false);
    return () => controller.current?.abort();
  }, [key]);
  const isBehind = state.epoch !== epoch;
  const isDue =
    isBehind && (state.status === 'failed' || (state.status === 'done' && !state.isLong));
  useEffect(() => void (isDue && start(true)), [isDue, epoch]);

  return {
    ...state,
    isStale: isBehind && state.status === 'done' && !isDue,
    again: () => start(false),
    cancel() {
      controller.current?.abort();
      setState((last) => ({ ...last, status: 'cancelled' }));
    },
  };
}
