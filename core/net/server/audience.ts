/**
 * The clients that listen to a store's commits. A note costs its writer something, so each client is told whether there
 * are any. No writer ever waits for one: a listener that has much unread is sent nothing more, and later told of the gap.
 */
import type { Clock } from '../../base/clock.js';
import { EMPTY_NOTE, nextPosition } from '../../page/news.js';
import type { ServerMessage } from '../protocol/messages.js';

/** How long a first listener waits for the others to say that they know of it. */
const HEED_MS = 500;

const GAP: ServerMessage = { type: 'news', position: 0, isOwn: false, note: EMPTY_NOTE };

interface Member {
  readonly isBackedUp: boolean;
  send(message: ServerMessage): void;
}

export class Audience {
  /** The clients that know of notes, with how many of the messages about the audience each has yet to answer. */
  private readonly members = new Map<Member, number>();
  private readonly listeners = new Set<Member>();
  private readonly lagging = new Set<Member>();
  /** Listeners that have not been answered yet, each with what cancels its time limit. */
  private readonly waiting = new Map<Member, () => void>();

  constructor(private readonly clock: Clock) {}

  get size(): number {
    return this.listeners.size;
  }

  join(member: Member): void {
    this.members.set(member, 0);
  }

  leave(member: Member): void {
    this.members.delete(member);
    this.stopListening(member);
    this.answerIfHeeded();
  }

  startListening(member: Member): void {
    if (!this.members.has(member) || this.listeners.has(member)) return;
    if (this.listeners.add(member).size === 1) this.tellAll();
    this.waiting.set(
      member,
      this.clock.after(HEED_MS, () => this.answer(member)),
    );
    this.answerIfHeeded();
  }

  stopListening(member: Member): void {
    this.answer(member);
    this.lagging.delete(member);
    if (this.listeners.delete(member) && this.listeners.size === 0) this.tellAll();
  }

  noteHeeded(member: Member): void {
    const count = this.members.get(member);
    if (count) this.members.set(member, count - 1);
    this.answerIfHeeded();
  }

  /** Call it in commit order, as each commit that has changed a page becomes durable. */
  announce(note: Uint8Array | undefined, writer: unknown): void {
    if (note?.length === 0 || this.listeners.size === 0) return;
    const position = nextPosition();
    for (const member of this.listeners) {
      this.catchUp(member);
      if (member.isBackedUp) this.lagging.add(member);
      else member.send(note ? { type: 'news', position, isOwn: member === writer, note } : GAP);
    }
  }

  /** Call it too whenever the client is heard from. */
  catchUp(member: Member): void {
    if (this.lagging.size > 0 && !member.isBackedUp && this.lagging.delete(member))
      member.send(GAP);
  }

  private tellAll(): void {
    for (const [member, count] of this.members) {
      member.send({ type: 'audience', isThere: this.listeners.size > 0 });
      this.members.set(member, count + 1);
    }
  }

  private answerIfHeeded(): void {
    if (this.waiting.size === 0 || [...this.members.values()].some((count) => count > 0)) return;
    for (const member of this.waiting.keys()) this.answer(member);
  }

  private answer(member: Member): void {
    this.waiting.get(member)?.();
    if (this.waiting.delete(member)) member.send({ type: 'listening' });
  }
}
