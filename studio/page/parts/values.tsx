/** Stored text goes on screen only through `Text`, and only ever as text. */
import type { JSX } from 'preact';
import type { Link, Shown } from '../../../quickstore/browse/types.js';
import { count, escapeOf, HIDDEN, shortId } from '../format.js';
import { hrefOf } from '../route.js';

export function Text({ text }: { text: string }): JSX.Element {
  const parts = text
    .split(HIDDEN)
    .map((part, i) => (i % 2 === 0 ? part : <span class="escape">{escapeOf(part)}</span>));
  return <bdi class="text">{parts}</bdi>;
}

export function ObjectLink({ link }: { link: Link }): JSX.Element {
  const name = (
    <>
      <Text text={link.class} /> <span class="id">{shortId(link.id)}</span>
    </>
  );
  if (link.isDeleted) return <span class="muted">{name} (deleted)</span>;
  return (
    <a class="object" href={hrefOf({ screen: 'object', name: link.id })}>
      {name}
      {link.title && (
        <span class="title">
          {' '}
          <Text text={link.title} />
        </span>
      )}
    </a>
  );
}

export function ClassLink({ name }: { name: string }): JSX.Element {
  return (
    <a href={hrefOf({ screen: 'class', name })}>
      <Text text={name} />
    </a>
  );
}

/** `href` leads to the whole of it. */
export function Value({ value, href }: { value: Shown; href?: string }): JSX.Element {
  if (value.kind === 'ref') return <ObjectLink link={value} />;
  if (value.kind === 'collection') {
    return (
      <span>
        <a href={href}>{value.text}</a>{' '}
        <span class="muted">
          <Text text={value.preview} />
        </span>
      </span>
    );
  }
  if (value.kind !== 'string') {
    return (
      <span class={`value ${value.kind}`}>
        <Text text={value.text} />
      </span>
    );
  }
  if (value.text === '') return <span class="muted">(empty)</span>;
  return (
    <span class="string">
      <Text text={value.text} />
      {value.more > 0 && (
        <a class="muted" href={href}>
          … {count(value.more)} more
        </a>
      )}
    </span>
  );
}
