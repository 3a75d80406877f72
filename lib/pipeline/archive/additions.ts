// This works out which samples some cuts add to each day.

import { runOf } from '../../formats/segment/layout.js';
import type { Segment } from '../../formats/segment/read.js';
import { lowerBound } from '../../model/collections.js';
import { splitRows } from '../../model/columns/rearrange.js';
import type { Run } from '../../model/columns/rows.js';
import { dayAt } from '../../model/time/calendar.js';
import { msOf, nsOf } from '../../model/time/instants.js';
import type { Zone } from '../../model/time/zone.js';
import type { StoredCutMeta } from '../../store/cuts/catalogue.js';
import { isSetAside, ROLES } from '../../store/cuts/state.js';
import type { Addition } from './merge.js';

export function additionsOf({ meta, sections }: Segment<StoredCutMeta>, zone: Zone): [number, Addition][] {
  const revisiting = new Set(meta.windows.filter((window) => window.revisits).map((window) => window.session));
  return sections
    .filter(({ label }) => !isSetAside(label))
    .flatMap((section) => {
      const revisits = section.label === ROLES.late || revisiting.has(section.sources[0].session);
      return splitByDay(runOf(section), zone).map(([dayMs, run]): [number, Addition] => [
        dayMs,
        { cut: meta.head.cut, run, revisits },
      ]);
    });
}

function splitByDay(run: Run, zone: Zone): [number, Run][] {
  const starts: number[] = [];
  const boundaries = [0];
  for (let row = 0; row < run.times.length; boundaries.push(row)) {
    const day = dayAt(zone, msOf(run.times[row]));
    starts.push(day.from);
    row = lowerBound(run.times, nsOf(day.to));
  }
  if (starts.length === 1) return [[starts[0], run]];
  return splitRows(run, boundaries).map((rows, index) => [starts[index], { ...rows, source: run.source }]);
}
