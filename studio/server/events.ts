/** Tells each open page, by server-sent events, that the store has changed or cannot be reached. */
import type { ServerResponse } from 'node:http';
import { QuickStoreError, type Changes } from '../../quickstore/index.js';
import type { News } from '../news.js';
import { Refusal } from './gate.js';
import type { Source } from './source.js';

/** However fast the commits come, a page hears of them this often. */
const PULSE_MS = 200;
const MAX_PAGES = 50;

export class Events {
  private readonly pages = new Set<ServerResponse>();
  private timer: NodeJS.Timeout | undefined;
  private isListening = false;
  private wasConnected = true;
  private hasChanged = false;
  private gains = new Map<string, number>();

  constructor(private readonly source: Source) {}

  add(page: ServerResponse): void {
    if (this.pages.size >= MAX_PAGES)
      throw new Refusal(503, 'Too many pages are open. Close some.');
    this.pages.add(page);
    page.on('close', () => this.pages.delete(page) && this.pages.size === 0 && this.stop());
    page.writeHead(200, { 'content-type': 'text/event-stream' }).write('retry: 1000\n\n');
    this.timer ??= setInterval(() => this.pulse(), PULSE_MS);
    this.listen();
    send(page, { isConnected: this.source.isConnected, gains: [] });
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.isListening = false;
    this.source.listen(undefined);
  }

  private listen(): void {
    if (this.isListening || !this.source.isConnected) return;
    try {
      this.source.listen(this.hear);
      this.isListening = true;
    } catch (error) {
      // It is tried again at the next pulse.
      if (!(error instanceof QuickStoreError)) throw error;
    }
  }

  private readonly hear = ({ created, deleted }: Changes): void => {
    const { gains } = this;
    this.hasChanged = true;
    for (const each of created) gains.set(each.class, (gains.get(each.class) ?? 0) + 1);
    for (const each of deleted) gains.set(each.class, (gains.get(each.class) ?? 0) - 1);
  };

  private pulse(): void {
    this.listen();
    const { isConnected } = this.source;
    if (!this.hasChanged && isConnected === this.wasConnected) return;
    for (const page of this.pages) send(page, { isConnected, gains: [...this.gains] });
    [this.hasChanged, this.wasConnected, this.gains] = [
      false,
      isConnected,
      new Map<string, number>(),
    ];
  }
}

/** A page that has stopped reading is dropped. It connects again when it wakes, and reads afresh. */
function send(page: ServerResponse, news: News): void {
  if (!page.write(`data: ${JSON.stringify(news)}\n\n`)) page.destroy();
}
