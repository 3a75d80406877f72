import type { Group } from '../../model/config/lookup.js';
import { STAGES } from '../../model/stage-descriptions.js';
import type { Span } from '../../model/time/span.js';
import { overlaps } from '../../model/time/span.js';
import { untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { updateLedger, withDebts } from '../ledgers/ledger.js';
import { firstDaysWithData } from '../raw/parts.js';
import { deleteStrayFiles, monthAt, readMonth, replaceMonth } from './months.js';

/** Drops the files that may hold purged samples, and owes what else they held. Call it after the parts are purged. */
export async function purgeChannelFiles(
  context: Context,
  group: Group,
  cut: number,
  spans: readonly Span[],
): Promise<void> {
  const purgeMonth = async (ms: number): Promise<void> => {
    const month = await readMonth(context, group, ms);
    if ((month.purgedCut ?? 0) >= cut) return deleteStrayFiles(context, group, month);
    const hit = month.files.filter((file) => spans.some((span) => overlaps(span, file)));
    // The debt comes first, so that no crash leaves a span that is neither owed nor in a file.
    if (hit.length > 0)
      await updateLedger(context, group, (ledger, stamp) =>
        withDebts(ledger, ['compact'], hit, { cut, sinceMs: context.now(), stamp }),
      );
    await replaceMonth(context, group, {
      ...month,
      files: month.files.filter((file) => !hit.includes(file)),
      purgedCut: cut,
    });
  };
  if (!STAGES.compact.isUsedBy(group.dataset)) return;
  for (const span of spans)
    for (let { from } = span; from < span.to; ) {
      const [day] = (await firstDaysWithData(context, group, { from, to: span.to }, 1)).days;
      if (!day) break;
      await untilUncontested(() => purgeMonth(day.from));
      from = monthAt(group, day.from).to;
    }
}
