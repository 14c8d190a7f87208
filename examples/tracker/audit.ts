// The audit page: the store's history, newest first, with a button that takes each commit back.
import type { Change, HistoryEntry, Store } from 'quickstore';
import { Html } from './http.js';

const PAGE_SIZE = 20;
const MAX_SHOWN_CHANGES = 50;

const SCRIPT = `document.onclick = async ({ target: { dataset } }) => {
  if (!dataset.commit) return;
  const response = await fetch('/commits/' + dataset.commit + '/undo', { method: 'POST' });
  if (response.ok) location.reload();
  else document.querySelector('[role=alert]').textContent = (await response.json()).error;
};`;

/** Such as `?object=000000000000042&after=…`. */
export function auditPage(store: Store, query: URLSearchParams): Html {
  const object = query.get('object') ?? undefined;
  const entries = [
    ...store.history({ object, after: query.get('after'), reverse: true, limit: PAGE_SIZE }),
  ];
  const older = new URLSearchParams({
    ...(object && { object }),
    after: entries.at(-1)?.commit ?? '',
  });
  return new Html(`<!doctype html><html lang="en"><meta charset="utf-8"><title>Audit</title>
<h1>Audit</h1><p role="alert"></p>
${entries.map(sectionOf).join('') || '<p>Nothing has changed.</p>'}
${entries.length === PAGE_SIZE ? `<a href="?${escaped(older)}">Older</a>` : ''}
<script>${SCRIPT}</script>`);
}

function sectionOf({ commit, time, label = '', changes }: HistoryEntry): string {
  const items = changes.slice(0, MAX_SHOWN_CHANGES).map(itemOf);
  if (changes.length > items.length)
    items.push(`<li>and ${changes.length - items.length} more</li>`);
  return `<section><h2>${escaped(label)}</h2>
<p>${time.toISOString()} <button data-commit="${commit}">Undo</button></p><ul>${items.join('')}</ul></section>`;
}

function itemOf({ kind, class: name, id, field, before, after }: Change): string {
  const values =
    kind === 'updated' ? `${field}: ${shown(before)} → ${shown(after)}` : shown(before ?? after);
  return `<li>${kind} <a href="?object=${id}">${escaped(name)} ${id}</a> ${escaped(values)}</li>`;
}

function shown(value: unknown): string {
  return (
    JSON.stringify(value, (_, each: unknown) =>
      each instanceof Set ? Array.from<unknown>(each) : each,
    ) ?? 'nothing'
  );
}

function escaped(text: string | URLSearchParams): string {
  return String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
