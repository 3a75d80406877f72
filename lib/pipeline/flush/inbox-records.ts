// Reads a shard's records, whatever their kind. A bad one becomes a refusal, and never an error.

import { recordDefaults } from '../../formats/records/defaults.js';
import { Intake } from '../../formats/records/intake.js';
import { sumOf } from '../../model/collections.js';
import { weightOf } from '../../model/columns/rows.js';
import { datasetNamed, fallbackDataset } from '../../model/config/lookup.js';
import { isBadInput } from '../../model/errors.js';
import { nsOf } from '../../model/time/instants.js';
import type { Context, InboxRecord } from '../../platform/platform.js';
import { decodeMarker, isMarker, type Marker } from '../../store/inbox/markers.js';
import type { ArrivedBatch } from './block-builder.js';

export type Arrived = ArrivedBatch | { readonly marker: Marker; readonly arrivalMs: number };

const BYTES_PER_WEIGHT = 11;

/** Reads as many records as make one entry. Arrival times are raised to follow `afterMs`, and never to fall. */
export function readRecords(
  { config, sizes }: Context,
  records: readonly InboxRecord[],
  afterMs: number,
): { arrived: Arrived[]; count: number; arrivalMs: number } {
  const intake = new Intake({
    defaults: recordDefaults(config),
    refusalsDataset: fallbackDataset(config).name,
    mustFitInbox: false,
  });
  const arrived: Arrived[] = [];
  let arrivals: number[] = [];
  let arrivalMs = afterMs + 1;
  let weight = 0;
  let count = 0;

  // Text records gather into one batch, until a binary batch or a marker has to follow them.
  const takeBatches = (): void => {
    intake.take().forEach((batch, index) => {
      arrived.push({ batch, arrivals: index === 0 ? arrivals : [], arrivalMs });
      weight += sumOf(batch.frames, weightOf) + (batch.key ? sizes.key : 0);
    });
    arrivals = [];
  };

  while (count < records.length && weight + intake.pendingBytes / BYTES_PER_WEIGHT < sizes.entry) {
    const record = records[count++];
    arrivalMs = Math.max(arrivalMs, record.arrivalMs);
    try {
      if (isMarker(record.data)) {
        const marker = decodeMarker(record.data);
        if (marker.command) datasetNamed(config, marker.command.dataset);
        takeBatches();
        arrived.push({ marker, arrivalMs });
        // A cut ends at a delete and goes by whole milliseconds, so later records go into a later entry.
        if (marker.command?.action === 'delete') break;
      } else intake.read(record.data, nsOf(record.arrivalMs));
    } catch (error) {
      if (!isBadInput(error)) throw error;
      intake.refuseWhole(error, record.data);
    }
    if (intake.hasBinary) takeBatches();
    while (arrivals.length < intake.pendingRecords) arrivals.push(arrivalMs);
  }
  takeBatches();
  return { arrived, count, arrivalMs };
}
