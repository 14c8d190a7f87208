/** The history of the store, or of one object. */
import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Commits, ShownChange } from '../../../quickstore/browse/types.js';
import { ask, IS_WRITABLE } from '../api.js';
import { hrefOf, type Route } from '../route.js';
import { useWork } from '../work.js';
import { Dialog } from './dialog.js';
import { Empty, Pager, Status } from './states.js';
import { ObjectLink, Text, Value } from './values.js';

type Commit = Commits['commits'][number];

export function History({
  id,
  route,
  isKept,
}: {
  id?: string;
  route: Route;
  isKept: boolean;
}): JSX.Element {
  const { before } = route;
  const work = useWork([id, before], (signal) => ask('history', { id, before }, signal));
  const [reverted, setReverted] = useState<Commit>();
  const { commits, next } = work.value ?? {};
  if (!isKept) {
    return (
      <Empty>
        This store keeps no history. Open it with <code>history: true</code> to record each commit
        from then on.
      </Empty>
    );
  }
  return (
    <>
      <Status work={work} doing="Reading the history" />
      {commits?.length === 0 && (
        <Empty>No commit is recorded here. The next one will appear as it is made.</Empty>
      )}
      <ol class="commits">
        {commits?.map((commit) => (
          <li key={commit.commit}>
            <header>
              <strong>
                {commit.label === undefined ? 'A commit' : <Text text={commit.label} />}
              </strong>
              <time class="muted" dateTime={commit.time} title={`Commit ${commit.commit}`}>
                {new Date(commit.time).toLocaleString()}
              </time>
              {IS_WRITABLE && <button onClick={() => setReverted(commit)}>Revert</button>}
            </header>
            <Changes commit={commit} />
          </li>
        ))}
      </ol>
      <Pager
        links={{
          Newest: before && hrefOf({ ...route, before: undefined }),
          Older: next && hrefOf({ ...route, before: next }),
        }}
      />
      {reverted && <Reverter commit={reverted.commit} onClose={() => setReverted(undefined)} />}
    </>
  );
}

/** It shows the whole commit, which may have changed other objects too. */
function Reverter({ commit, onClose }: { commit: string; onClose: () => void }): JSX.Element {
  const before = String(BigInt(commit) + 1n).padStart(commit.length, '0');
  const work = useWork(commit, (signal) => ask('history', { before }, signal));
  const whole = work.value?.commits.find((each) => each.commit === commit);
  return (
    <Dialog
      title="Revert this commit?"
      action="Revert"
      write={whole && (() => ask('revert', { commit }))}
      onClose={onClose}
    >
      <Status work={work} doing="Reading the commit" />
      {whole && <Changes commit={whole} />}
      <p class="muted">
        {work.value && !whole
          ? 'It has been pruned from the history.'
          : 'A new commit takes all of it back. That one can be reverted in turn.'}
      </p>
    </Dialog>
  );
}

function Changes({ commit }: { commit: Commit }): JSX.Element {
  return (
    <ul class="changes">
      {commit.changes.map((change, i) => (
        <Change key={i} change={change} />
      ))}
      {commit.hasMore && (
        <li class="muted">
          There is more. <code>quickstore history</code> lists it all.
        </li>
      )}
    </ul>
  );
}

function Change({
  change: { kind, class: name, id, place, before, after },
}: {
  change: ShownChange;
}): JSX.Element {
  return (
    <li>
      <span class={`badge ${kind}`}>{kind}</span>{' '}
      {id === 'root' ? (
        <a href={hrefOf({ screen: 'object', name: id })}>root</a>
      ) : (
        <ObjectLink link={{ kind: 'ref', id, class: name }} />
      )}{' '}
      {place && (
        <code>
          <Text text={place} />
        </code>
      )}{' '}
      {before && kind === 'deleted' && <Value value={before} />}
      {before && kind !== 'deleted' && (
        <del>
          <Value value={before} />
        </del>
      )}
      {before && after && ' → '}
      {after && <Value value={after} />}
    </li>
  );
}
