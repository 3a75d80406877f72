import type { Group } from '../../model/config/lookup.js';
import type { Head } from '../../store/cuts/head.js';
import type { Ledger } from '../../store/ledgers/ledger.js';

/** A group as one sweep found it. */
export interface GroupView {
  readonly group: Group;
  readonly head: Head;
  readonly ledger: Ledger;
  /** Something has arrived for it that is not archived yet. */
  readonly isBusy: boolean;
}
