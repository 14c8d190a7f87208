/** What stands in for an answer, or beside it: each says what to do. */
import type { ComponentChildren, JSX } from 'preact';
import type { Failure } from '../api.js';
import type { Work } from '../work.js';
import { Text } from './values.js';

const ADVICE: Record<string, string | undefined> = {
  UNREACHABLE: 'Check that it is still running.',
  DISCONNECTED: 'Check its server. This page goes on by itself once the store is back.',
  STORE_CLOSED: 'The application has closed its store. Start it again, and open the new address.',
  OBJECT_DELETED: 'If the store keeps a history, look for it there.',
  UNKNOWN_CLASS: 'The overview lists the classes.',
  INVALID_VALUE: 'Correct it, or go back.',
  INVALID_OPTION: 'Correct it, or go back.',
  LIMIT_EXCEEDED: 'The studio keeps each request small. Do this from a program instead.',
  CORRUPT: 'Run quickstore verify.',
};

export function Problem({
  failure,
  children,
}: {
  failure: Failure;
  children?: ComponentChildren;
}): JSX.Element {
  return (
    <div class="notice error" role="alert">
      <p>
        <Text text={failure.message} /> {ADVICE[failure.code]}
      </p>
      {children}
    </div>
  );
}

export function Empty({ children }: { children: ComponentChildren }): JSX.Element {
  return <p class="empty">{children}</p>;
}

/** `doing` completes "…ing", such as "Counting objects". */
export function Status({
  work,
  doing,
}: {
  work: Work<unknown>;
  doing: string;
}): JSX.Element | null {
  const { status, failure, fraction, value, isStale, again, cancel } = work;
  const notice = (text: string, action: string): JSX.Element => (
    <div class="notice" role="status">
      <p>{text}</p>
      <button onClick={again}>{action}</button>
    </div>
  );
  if (failure) {
    return (
      <Problem failure={failure}>
        <button onClick={again}>Try again</button>
      </Problem>
    );
  }
  if (status === 'cancelled') return notice(`${doing} was cancelled.`, 'Start again');
  if (isStale)
    return notice(
      'The store has changed since this was read, which took a while.',
      'Read it again',
    );
  if (status !== 'running' || (value !== undefined && fraction === undefined)) return null;
  return (
    <div class="notice loading" role="status">
      <p>{doing}…</p>
      {fraction !== undefined && <progress aria-label={doing} value={fraction} />}
      {fraction !== undefined && <button onClick={cancel}>Cancel</button>}
    </div>
  );
}

/** A link is left out where there is nowhere to go. */
export function Pager({
  links,
  children,
}: {
  links: Record<string, string | undefined | false>;
  children?: ComponentChildren;
}): JSX.Element | null {
  const entries = Object.entries(links);
  if (!entries.some(([, href]) => href)) return null;
  return (
    <nav class="pager" aria-label="Pages">
      {entries.map(([name, href]) => (
        <a key={name} class="button" href={href || undefined} aria-disabled={!href}>
          {name}
        </a>
      ))}
      <span class="muted">{children}</span>
    </nav>
  );
}
