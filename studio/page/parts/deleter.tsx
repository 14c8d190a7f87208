import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { Deletion, Link } from '../../../quickstore/browse/types.js';
import { ask, failureOf, type Failure } from '../api.js';
import { count, counted, shortId } from '../format.js';
import { go } from '../route.js';
import { Dialog } from './dialog.js';
import { Problem } from './states.js';
import { ObjectLink, Text } from './values.js';

/** It does not follow commits: what is deleted is what was shown. */
export function Deleter({ link, onClose }: { link: Link; onClose: () => void }): JSX.Element {
  const [deletion, setDeletion] = useState<Deletion>();
  const [failure, setFailure] = useState<Failure>();
  const look = (): Promise<void> =>
    ask('deletion', { id: link.id }).then(
      setDeletion,
      (error) => (setDeletion(undefined), setFailure(failureOf(error))),
    );
  useEffect(() => void look(), []);
  const remove = async (): Promise<void> => {
    try {
      await ask('delete', { id: link.id, version: deletion!.version });
      go({ screen: 'class', name: link.class });
    } catch (error) {
      if (failureOf(error).code === 'CONFLICT') await look();
      throw error;
    }
  };
  const total = deletion?.goes.reduce((sum, group) => sum + group.count, 0) ?? 0;

  return (
    <Dialog
      title={
        <>
          Delete <Text text={link.class} /> {shortId(link.id)}?
        </>
      }
      action={`Delete ${counted(total, 'object')}`}
      isDanger
      write={deletion && remove}
      onClose={onClose}
    >
      {failure ? (
        <Problem failure={failure} />
      ) : (
        !deletion && <p role="status">Working out what would go with it…</p>
      )}
      {deletion && (
        <>
          <ul>
            {deletion.goes.map((group) => (
              <li key={group.class}>
                Deletes {count(group.count)} <Text text={group.class} />
                <ul>
                  {group.some.map((each) => (
                    <li key={each.id}>
                      <ObjectLink link={each} />
                    </li>
                  ))}
                  {group.count > group.some.length && (
                    <li class="muted">and {count(group.count - group.some.length)} more</li>
                  )}
                </ul>
              </li>
            ))}
            {deletion.cleared.map((each) => (
              <li key={`${each.class}.${each.field}`}>
                Clears {counted(each.count, 'reference')} in{' '}
                <Text text={`${each.class}.${each.field}`} />
              </li>
            ))}
          </ul>
          <p class="muted">
            A reference in a field with no delete rule stays, and leads to a deleted object.
          </p>
        </>
      )}
    </Dialog>
  );
}
