import type { DatasetInfo } from '../../model/replies.js';
import { listRejects } from '../../query/rejects.js';
import { receiptOf, statusOf } from '../../query/status/status.js';
import { listTableRows } from '../../query/tables.js';
import { REASONS } from '../../store/rejects/rejects.js';
import { storedColumnsOf, TIMESTAMP_NS } from '../../store/tables/schema.js';
import { datasetOf, FORMAT, PAGE, RANGE, rangeOf, tableNamed } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { enumOf, list } from '../query-string.js';
import { CSV_TYPE, csv, json, pageOf, SEE_OTHER, wantsCsv } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { type Call, READ, type Route, route } from '../route.js';

const TABLE_QUERY = { ...RANGE, ...FORMAT, ...PAGE };

async function answerTable(call: Call<typeof TABLE_QUERY>): Promise<Response> {
  const dataset = datasetOf(call);
  const table = tableNamed(dataset, call.path.table);
  // `timestamp` is text here, and has every nanosecond itself.
  const columns = storedColumnsOf(table)
    .filter(({ name }) => name !== TIMESTAMP_NS)
    .map(({ name, description = null, units = null }) => ({ name, description, units }));
  const paged = listTableRows(call.context, dataset, table, rangeOf(call, dataset));
  if (wantsCsv(call, call.query.format))
    return csv(
      call,
      paged,
      columns.map(({ name }) => name),
      (row) => row,
    );
  const { items, next } = await pageOf(call, paged);
  return json({ columns, rows: items, next });
}

export const DATASET_ROUTES: readonly Route[] = [
  route({
    ...READ,
    path: '/v1/datasets',
    summary: 'List datasets',
    replies: { 200: { description: 'Each with its zone, levels and tables', json: schemas.DatasetPage } },
    async handle({ context }) {
      const datasets = context.config.datasets.map((dataset): DatasetInfo => {
        const { name, timezone, duplicates, levels, tables, lineProtocol } = dataset;
        const derived = dataset.derive.map(({ stream, field }) => ({ stream, field }));
        const info = { name, timezone, duplicates, levels, tables: tables.map((table) => table.name), lineProtocol };
        const needsOrder = dataset.window.late === 'drop' || dataset.buffer !== undefined;
        return { ...info, ...(derived.length > 0 && { derived }), ...(needsOrder && { needsOrder }) };
      });
      return json({ datasets, next: null });
    },
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/tables/{table}`,
    summary: "A transformed table's rows",
    query: TABLE_QUERY,
    replies: {
      200: { description: 'Its columns, and its rows in time order', json: schemas.TablePage, type: CSV_TYPE },
      ...SEE_OTHER,
    },
    handle: answerTable,
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/status`,
    summary: "Counts, and each stage's lag",
    replies: { 200: { description: 'The status', json: schemas.Status } },
    handle: async (call) => json(await statusOf(call.context, datasetOf(call))),
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/producers/{producer}`,
    summary: "What became of one producer's batches. Kept for a day after its last",
    replies: { 200: { description: 'Its late, repeated and set-aside records', json: schemas.Receipt } },
    handle: async (call) => json(await receiptOf(call.context, datasetOf(call), call.path.producer)),
  }),
  route({
    ...READ,
    path: `${DATASET_PATH}/rejects`,
    summary: 'What was set aside',
    query: { reason: list(enumOf(REASONS), 'Only for this reason'), ...PAGE },
    replies: { 200: { description: 'Each record with its reason', json: schemas.RejectPage } },
    async handle(call) {
      const { items, next } = await pageOf(call, listRejects(call.context, datasetOf(call), call.query.reason));
      return json({ rejects: items, next });
    },
  }),
];
