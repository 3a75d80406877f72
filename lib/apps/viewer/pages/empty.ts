// What a page shows in place of data.
import type { ExplainQuery, MillraceClient } from '../../../client/client.js';
import { apiUrl, TOKEN_KEY } from '../data/api.js';
import { element } from '../dom.js';
import { commandText, shellWord } from '../take-away/command.js';
import type { Shown, Visit } from './page.js';

export async function whyEmpty(client: MillraceClient, question: ExplainQuery): Promise<string> {
  return (await client.explain(question)).whyEmpty.join(' ') || 'There is nothing in this range.';
}

/** What a dataset without sessions shows, until it has one. */
export function howToSend({ dataset: { name } }: Visit): Shown {
  const hasToken = sessionStorage.getItem(TOKEN_KEY) !== null;
  const command = { words: ['send', 'FILE.csv'], flags: { session: 'run-1' } };
  const send = commandText(command, { dataset: name, url: apiUrl() });
  const header = hasToken ? ' -H "Authorization: Bearer $MILLRACE_TOKEN"' : '';
  const post = `curl ${shellWord(`${apiUrl()}/v1/datasets/${name}/records`)}${header} --data-binary '{"stream":"engine","rpm":11250}'`;
  const card = element(
    'section',
    { className: 'card' },
    element('p', {}, "Send a logger's file: CSV, a workbook, JSON, line protocol or Parquet."),
    element('pre', {}, send),
    element('p', {}, 'Or post a record, as a device would.'),
    element('pre', {}, post),
    element('p', {}, hasToken ? 'Both need the write token in MILLRACE_TOKEN. ' : '', 'This page shows what arrives.'),
  );
  return { title: 'No sessions yet', content: [card], isLive: true, isBare: true };
}
