// Takes a record only while the disk has room for all that the stages will make of it. A delete has to wait for those.

import { type Reserve, ROOMY_BYTES } from '../../platform/local/reserve.js';
import type { Inbox, OutgoingRecord } from '../../platform/platform.js';

/** The inbox, a block, a window, a raw part and samples/ each get a copy, and the rollups take something too. */
const COPIES = 6;

export class DiskGuard implements Inbox {
  readonly discardsFailures = false;
  /** What the records since the stages were last idle may still need. The folder's last owner may have left some too. */
  private promisedBytes = ROOMY_BYTES;
  private settling: Promise<void> | undefined;

  /** `settle` takes all that has arrived through every stage. */
  constructor(
    private readonly inbox: Inbox,
    private readonly reserve: Reserve,
    private readonly settle: () => Promise<void>,
  ) {}

  async put(record: OutgoingRecord): Promise<string> {
    // A marker names its shard, and may carry the delete that makes room.
    if (record.hashKey !== undefined) return this.reserve.lendTo(() => this.inbox.put(record));
    const bytes = COPIES * record.data.length;
    while (this.settling || this.reserve.refill() < Math.min(ROOMY_BYTES, this.promisedBytes + bytes)) {
      if (this.promisedBytes === 0)
        throw Object.assign(new Error('the disk is full: free some space, or delete some samples'), { code: 'ENOSPC' });
      this.settling ??= this.settle()
        .then(() => {
          this.promisedBytes = 0;
        })
        .finally(() => {
          this.settling = undefined;
        });
      await this.settling;
    }
    this.promisedBytes += bytes;
    return this.inbox.put(record);
  }

  shards(): ReturnType<Inbox['shards']> {
    return this.inbox.shards();
  }

  isDrained(...args: Parameters<Inbox['isDrained']>): Promise<boolean> {
    return this.inbox.isDrained(...args);
  }
}
