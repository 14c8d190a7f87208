import { parseGtid } from '../records/decisions.js';
import { idOf, nameOf, type Member } from './members.js';

/**
 * Finishes each doubtful transaction whose decision lies with one of these stores, which are between
 * transactions. Returns the fence of the first.
 */
export function recover(members: readonly Member[]): number {
  const { decisions } = members[0];
  // Before the lists. Each of these was prepared everywhere by now, so where it is not, it is finished.
  const { commits, fence } = decisions.peek();
  let hasRecovered = false;
  for (const member of members) {
    const prepared = member.client.service.twoPhase?.prepared() ?? [];
    for (const gtid of Object.keys(commits)) {
      if (!prepared.some((each) => each.gtid === gtid))
        decisions.noteFinished(gtid, nameOf(member));
    }
    for (const { gtid, isInDoubt } of prepared) {
      const decider = members.find((each) => idOf(each) === parseGtid(gtid)?.deciderId);
      if (!decider || !isInDoubt) continue;
      const resolution = decider.decisions.recover(gtid);
      if (member.client.resolve(gtid, resolution) && resolution === 'commit') member.feed.noteGap();
      hasRecovered = true;
    }
  }
  return hasRecovered ? decisions.peek().fence : fence;
}
