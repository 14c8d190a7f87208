import type { ComponentChildren, JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { failureOf, type Failure } from '../api.js';
import { noteChange } from '../live.js';
import { Problem } from './states.js';

interface Props {
  title: ComponentChildren;
  /** The name of the button that writes. With no `write` there is none. */
  action: string;
  isDanger?: boolean;
  /** If it throws, the dialog stays as it is, and says why. */
  write: (() => Promise<unknown>) | undefined;
  onClose: () => void;
  children: ComponentChildren;
}

/** Asks before a write. */
export function Dialog({ title, action, isDanger, write, onClose, children }: Props): JSX.Element {
  const element = useRef<HTMLDialogElement>(null);
  const [failure, setFailure] = useState<Failure>();
  const isBusy = useRef(false);
  useLayoutEffect(() => element.current!.showModal(), []);
  const close = (): void => element.current?.close();
  const submit = (event: Event): void => {
    event.preventDefault();
    if (isBusy.current || !write) return;
    isBusy.current = true;
    write()
      .then(() => (noteChange(), close()))
      .catch((error) => setFailure(failureOf(error)))
      .finally(() => (isBusy.current = false));
  };
  return (
    <dialog ref={element} onClose={onClose} aria-labelledby="dialog-title">
      <form onSubmit={submit}>
        <h2 id="dialog-title">{title}</h2>
        {children}
        {failure && <Problem failure={failure} />}
        <div class="actions">
          <button type="button" onClick={close}>
            Cancel
          </button>
          {write && <button class={isDanger ? 'danger' : 'primary'}>{action}</button>}
        </div>
      </form>
    </dialog>
  );
}
