import type { ExportQuery, SampleQuery } from '../../client/client.js';
import type { ExportProgress } from '../../client/export.js';
import { counted } from '../counts.js';
import type { Connected } from './connect.js';
import { note, print, progressReporter } from './output.js';

export async function exportSamples(
  { client }: Connected,
  { tag, ...query }: Omit<ExportQuery, 'tags'> & { readonly tag?: SampleQuery['tags'] },
): Promise<void> {
  let last: ExportProgress = { samples: 0, sessions: 0 };
  const report = progressReporter({ waitsFirst: true });
  const onProgress = (progress: ExportProgress): void => {
    last = progress;
    const { samples, reached } = progress;
    if (reached !== undefined) report(`Exporting: ${counted(samples, 'sample')}, up to ${reached.slice(0, 16)}`);
  };
  const { heldBack } = await client.status();
  for await (const lines of client.export({ ...query, tags: tag }, onProgress)) await print(lines);
  if (last.expiredBefore !== undefined)
    note(
      `Raw data has expired from ${query.start ?? 'the beginning'} up to ${last.expiredBefore}, so that range is not in the export.`,
    );
  if (heldBack > 0)
    note(`The dataset holds back ${counted(heldBack, 'sample')}, which no export has until millrace flush --all.`);
  note(`Exported ${counted(last.samples, 'sample')} of ${counted(last.sessions, 'session')}.`);
}
