/** Edits one value. It holds the version that it was opened on, so commits that arrive meanwhile change nothing here. */
import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Address, Editable, Input, InputKind } from '../../../quickstore/browse/types.js';
import { ask, failureOf, type Failure } from '../api.js';
import { oneLine } from '../format.js';
import { Dialog } from './dialog.js';
import { Problem } from './states.js';
import { Text } from './values.js';

const KINDS: Record<InputKind, [name: string, hint?: string]> = {
  string: ['Text', 'Ctrl+Enter saves.'],
  escaped: ['Text, with escapes', 'As in JSON, with its quotes: "one\\r\\ntwo".'],
  number: ['Number'],
  bigint: ['Bigint'],
  boolean: ['Boolean'],
  date: ['Date', 'Such as 2031-04-30T14:05:00Z. With no zone it is local to the studio.'],
  ref: ['Reference', 'The id of an object.'],
  null: ['null'],
  undefined: ['undefined'],
};

export function Editor({
  address,
  onClose,
}: {
  address: Address;
  onClose: () => void;
}): JSX.Element {
  const [editable, setEditable] = useState<Editable>();
  const [input, setInput] = useState<Input>();
  const [failure, setFailure] = useState<Failure>();
  const [isOverriding, setOverriding] = useState(false);
  useEffect(() => {
    ask('editable', address).then(
      (found) => (setEditable(found), setInput(found.current)),
      (error) => setFailure(failureOf(error)),
    );
  }, []);

  const save = async (): Promise<void> => {
    try {
      await ask('edit', { ...address, input: input!, version: editable!.version });
    } catch (error) {
      if (failureOf(error).code === 'CONFLICT') {
        setEditable(await ask('editable', address));
        setOverriding(true);
      }
      throw error;
    }
  };
  return (
    <Dialog
      title={
        <>
          Edit <Text text={address.path.join(' › ')} />
        </>
      }
      action={isOverriding ? 'Save over it' : 'Save'}
      write={input && save}
      onClose={onClose}
    >
      {failure && <Problem failure={failure} />}
      {!failure && !input && <p role="status">Loading…</p>}
      {editable && input && <Fields editable={editable} input={input} onInput={setInput} />}
      {isOverriding && (
        <p>
          It is now:{' '}
          <span class="string">
            <Text text={editable!.current.text} />
          </span>
        </p>
      )}
    </Dialog>
  );
}

function Fields({
  editable,
  input,
  onInput,
}: {
  editable: Editable;
  input: Input;
  onInput: (input: Input) => void;
}): JSX.Element {
  const { kind, text } = input;
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => box.current!.querySelector<HTMLElement>('#value, select')?.focus(), []);
  const choicesOf = (each: InputKind): string[] | undefined =>
    each === 'boolean'
      ? ['true', 'false']
      : editable.choices?.filter((choice) => choice.kind === each).map((choice) => choice.text);
  const choose = (next: InputKind): void => {
    const kept =
      kind === 'null' || kind === 'undefined'
        ? ''
        : next === 'escaped'
          ? JSON.stringify(text)
          : text;
    onInput({ kind: next, text: choicesOf(next)?.[0] ?? kept });
  };
  const type = (event: Event): void =>
    onInput({ kind, text: (event.target as HTMLInputElement).value });
  const saveOnEnter = (event: KeyboardEvent): void => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey))
      (event.target as HTMLTextAreaElement).form!.requestSubmit();
  };
  const choices = choicesOf(kind === 'escaped' ? 'string' : kind);
  const kinds = [...new Set([...editable.kinds, editable.current.kind])];

  return (
    <div class="fields" ref={box}>
      <p class="muted">
        Its type is{' '}
        <code>
          <Text text={editable.type} />
        </code>
        .
      </p>
      {kind !== 'null' && kind !== 'undefined' && <label for="value">Value</label>}
      {kind === 'null' || kind === 'undefined' ? null : choices && kind !== 'escaped' ? (
        <select id="value" value={text} onChange={type}>
          {choices.map((choice) => (
            <option key={choice} value={choice}>
              {oneLine(choice)}
            </option>
          ))}
        </select>
      ) : kind === 'string' || kind === 'escaped' ? (
        <textarea id="value" rows={4} value={text} onInput={type} onKeyDown={saveOnEnter} />
      ) : (
        <input id="value" value={text} onInput={type} autocomplete="off" />
      )}
      {!choices && <p class="muted">{KINDS[kind][1]}</p>}
      {kinds.length > 1 && <label for="kind">Kind</label>}
      {kinds.length > 1 && (
        <select
          id="kind"
          value={kind}
          onChange={(event) => choose(event.currentTarget.value as InputKind)}
        >
          {kinds.map((each) => (
            <option key={each} value={each}>
              {KINDS[each][0]}
            </option>
          ))}
        </select>
      )}
    </div>
  );
}
