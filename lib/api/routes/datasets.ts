import { NotFoundError, quote } from '../../model/errors.js';
import type { DatasetInfo } from '../../model/replies.js';
import { listRejects } from '../../query/rejects.js';
import { receiptOf, statusOf } from '../../query/status.js';
import { listTableRows } from '../../query/tables.js';
import { REASONS } from '../../store/rejects/rejects.js';
import { storedColumnsOf, TIMESTAMP_NS } from '../../store/tables/schema.js';
import { CSV_TYPE, csv, JSON_TYPE, json, pageOf, wantsCsv } from '../replies.js';
import { type Call, DATASET_PATH, datasetOf, PAGE_PARAMETERS, RANGE_PARAMETERS, READ, type Route } from '../route.js';

async function answerTable(call: Call): Promise<Response> {
  const dataset = datasetOf(call);
  const table = dataset.tables.find(({ name }) => name === call.path.table);
  if (!table) {
    throw new NotFoundError(
      `dataset ${dataset.name} has no table ${quote(call.path.table)}; it has ${dataset.tables.map(({ name }) => name).join(', ') || 'none'}`,
    );
  }
  // `timestamp` is text here, and has every nanosecond itself.
  const columns = storedColumnsOf(table)
    .filter(({ name }) => name !== TIMESTAMP_NS)
    .map(({ name, description = null, units = null }) => ({ name, description, units }));
  const listing = listTableRows(call.context, dataset, table, call.query.range(dataset));
  if (wantsCsv(call))
    return csv(
      call,
      listing,
      columns.map(({ name }) => name),
      (row) => row,
    );
  const { items, next } = await pageOf(call, listing);
  return json({ columns, rows: items, next });
}

export const DATASET_ROUTES: readonly Route[] = [
  {
    ...READ,
    path: '/v1/datasets',
    summary: 'List datasets',
    replies: { 200: 'Each with its zone, levels and tables' },
    async handle({ context }) {
      const datasets = context.config.datasets.map(({ name, timezone, duplicates, levels, tables }): DatasetInfo => {
        return { name, timezone, duplicates, levels, tables: tables.map((table) => table.name) };
      });
      return json({ datasets, next: null });
    },
  },
  {
    ...READ,
    path: `${DATASET_PATH}/tables/{table}`,
    summary: "A transformed table's rows",
    parameters: { ...RANGE_PARAMETERS, format: 'json or csv', ...PAGE_PARAMETERS },
    replies: { 200: 'Its columns, and its rows in time order' },
    contentTypes: [JSON_TYPE, CSV_TYPE],
    handle: answerTable,
  },
  {
    ...READ,
    path: `${DATASET_PATH}/status`,
    summary: "Counts, and each stage's lag",
    replies: { 200: 'The status' },
    handle: async (call) => json(await statusOf(call.context, datasetOf(call))),
  },
  {
    ...READ,
    path: `${DATASET_PATH}/producers/{producer}`,
    summary: "What became of one producer's batches. Kept for a day after its last",
    replies: { 200: 'Its late, repeated and set-aside records' },
    handle: async (call) => json(await receiptOf(call.context, datasetOf(call), call.path.producer)),
  },
  {
    ...READ,
    path: `${DATASET_PATH}/rejects`,
    summary: 'What was set aside',
    parameters: { reason: 'Only for this reason; repeat it for several', ...PAGE_PARAMETERS },
    replies: { 200: 'Each record with its reason' },
    async handle(call) {
      const { items, next } = await pageOf(
        call,
        listRejects(call.context, datasetOf(call), call.query.choices('reason', REASONS)),
      );
      return json({ rejects: items, next });
    },
  },
];
