/**
 * Carries news from a client's thread to the application, in bounded memory, however slowly that takes it. What there is
 * no room for is dropped, and one gap takes its place.
 */
import { MessageChannel, receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { GAP, type Hearing, type News } from '../page/news.js';

const MAX_UNREAD_BYTES = 4 * 1024 * 1024;
const MESSAGE_BYTES = 1024;
const PATIENCE_MS = 2000;

/** The shared words. */
const [UNREAD_BYTES, IS_DROPPING, STATE] = [0, 1, 2];
const [OPENING, OPEN, OVERDUE] = [0, 1, 2];

export interface InboxAddress {
  readonly port: MessagePort;
  readonly words: Int32Array;
}

/** The application's side. `send` hands the address to the thread. It waits a little for that to have begun listening. */
export function openInbox(
  listener: (news: News) => void,
  send: (address: InboxAddress) => void,
): Hearing {
  const { port1: port, port2 } = new MessageChannel();
  const words = new Int32Array(new SharedArrayBuffer(12));
  const take = (news: News): void => {
    Atomics.sub(words, UNREAD_BYTES, weightOf(news));
    if (news === GAP) Atomics.store(words, IS_DROPPING, 0);
    listener(news);
  };
  const onDeath = (): void => listener(GAP);
  port.on('message', take).on('close', onDeath).unref();
  send({ port: port2, words });
  Atomics.wait(words, STATE, OPENING, PATIENCE_MS);
  Atomics.compareExchange(words, STATE, OPENING, OVERDUE);
  let isTaking = false;
  return {
    catchUp(): void {
      // The stack overflowed the last time, perhaps with news in hand.
      if (isTaking) listener(GAP);
      isTaking = true;
      for (let got; (got = receiveMessageOnPort(port));) take(got.message as News);
      isTaking = false;
    },
    stop: () => port.off('message', take).off('close', onDeath).close(),
  };
}

/** The thread's side. */
export class Postbox {
  constructor(
    private readonly address: InboxAddress,
    onStop: () => void,
  ) {
    // A port that nobody reads is not told of its closing.
    address.port.on('message', () => {}).on('close', onStop);
  }

  /** From now on it is given every commit. Unless the application is still waiting for that, it may have missed some. */
  open(): void {
    const { words } = this.address;
    if (Atomics.exchange(words, STATE, OPEN) !== OPENING) this.post(GAP);
    Atomics.notify(words, STATE);
  }

  /** It cannot listen for now, so the application need not wait. */
  postpone(): void {
    const { words } = this.address;
    Atomics.store(words, STATE, OVERDUE);
    Atomics.notify(words, STATE);
  }

  post(given: News): void {
    const { port, words } = this.address;
    if (Atomics.load(words, IS_DROPPING)) return;
    const isFull = Atomics.load(words, UNREAD_BYTES) > MAX_UNREAD_BYTES;
    if (isFull) Atomics.store(words, IS_DROPPING, 1);
    // The note is copied, or all the buffer that it lies in would go with it.
    const news = isFull || given === GAP ? GAP : { ...given, note: new Uint8Array(given.note) };
    Atomics.add(words, UNREAD_BYTES, weightOf(news));
    port.postMessage(news);
  }
}

function weightOf(news: News): number {
  return MESSAGE_BYTES + (news === GAP ? 0 : news.note.length);
}
