// This counts each replaced sample against the sender of the later one, whoever else wrote in the same cuts.
import { getOrAdd, groupBy } from '../../model/collections.js';
import { type Run, rowOf } from '../../model/columns/rows.js';
import type { PartMeta } from '../../store/raw/parts.js';

export class SenderTally {
  private readonly bySender = new Map<number, { sender: number; replaced: number; own: number }>();

  /** Gives the counts in the form in which a part stores them. */
  entryFor(cut: number, total: number): PartMeta['replaced'][number] {
    const counts = [...this.bySender.values()].filter(({ replaced }) => replaced > 0);
    return counts.length > 0 ? [cut, total, counts] : [cut, total];
  }

  /** Counts the samples that follow one of the same field and time, or with a `sign` of -1 takes them back. */
  add(runs: readonly Run[], sign = 1): void {
    for (const { times, columns, senders } of runs) {
      if (!senders || times.every((time, row) => row === 0 || time !== times[row - 1])) continue;
      for (const kinds of groupBy(columns, ({ field }) => field).values()) {
        const has = new Uint8Array(times.length);
        for (const column of kinds) for (let at = 0; at < column.values.length; at++) has[rowOf(column, at)] = 1;
        for (let earlier = has.indexOf(1), row = earlier + 1; row < times.length; row++) {
          if (!has[row]) continue;
          if (senders[row] !== 0 && times[row] === times[earlier]) this.note(senders[row], senders[earlier], sign);
          earlier = row;
        }
      }
    }
  }

  private note(sender: number, earlierSender: number, sign: number): void {
    const count = getOrAdd(this.bySender, sender, () => ({ sender, replaced: 0, own: 0 }));
    count.replaced += sign;
    if (earlierSender === sender) count.own += sign;
  }
}
