import type { Group } from '../../model/config/lookup.js';
import type { Head } from '../../store/cuts/head.js';
import type { Ledger } from '../../store/ledgers/ledger.js';

/** This is a group as one sweep found it. */
export interface GroupView {
  readonly group: Group;
  readonly head: Head;
  readonly ledger: Ledger;
  /** Something has arrived for the group that is not archived yet. */
  readonly isBusy: boolean;
}
