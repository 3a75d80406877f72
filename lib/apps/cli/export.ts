import type { ExportQuery, SampleQuery } from '../../client/client.js';
import type { ExportProgress } from '../../client/export.js';
import type { Connected } from './connect.js';
import { counted, note, print, showProgress } from './output.js';

const LOG_EVERY_MS = 5000;

export async function exportSamples(
  { client }: Connected,
  { tag, ...query }: Omit<ExportQuery, 'tags'> & { readonly tag?: SampleQuery['tags'] },
): Promise<void> {
  let [last, loggedMs]: [ExportProgress, number] = [{ samples: 0, sessions: 0 }, Date.now()];
  const onProgress = (progress: ExportProgress): void => {
    last = progress;
    if (progress.reached === undefined) return;
    const text = `Exporting: ${counted(progress.samples, 'sample')}, up to ${progress.reached.slice(0, 16)}`;
    if (process.stderr.isTTY) showProgress(text);
    else if (Date.now() - loggedMs > LOG_EVERY_MS) {
      note(text);
      loggedMs = Date.now();
    }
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
