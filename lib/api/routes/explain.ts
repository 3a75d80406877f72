import * as z from 'zod';
import { spanAround } from '../../model/time/exact-range.js';
import { explain, LISTS } from '../../query/status/explain.js';
import { datasetOf, FILTER, filterOf, RANGE, rangeOf, SESSION_FILTER, tableNamed } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { choice, list, parsed, text } from '../query-string.js';
import { json } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { READ, type Route, route } from '../route.js';
import { CALENDAR, parsePer, withOffset } from './statistic-parameters.js';

export const EXPLAIN_ROUTE: Route = route({
  ...READ,
  path: `${DATASET_PATH}/explain`,
  summary: 'Why a list with these parameters would be empty',
  query: {
    list: choice(LISTS, 'Which list').default('aggregates'),
    table: text("The table's name, for list=table"),
    per: parsed(parsePer, 'As for aggregates'),
    ...CALENDAR,
    ...RANGE,
    ...SESSION_FILTER,
    ...FILTER,
    groupBy: list(z.string(), 'As for aggregates'),
  },
  replies: { 200: { description: 'Sentences for people, with the nearest names', json: schemas.Explanation } },
  async handle(call) {
    const { query } = call;
    const dataset = datasetOf(call);
    const { table, offset } = query;
    const range = rangeOf(call, { timezone: query.timezone?.name ?? dataset.timezone });
    const question = {
      dataset,
      list: query.list,
      span: spanAround(range),
      filter: filterOf(call, query.session),
      period: query.per && withOffset(query.per, offset),
      zone: query.timezone,
      groupBy: query.groupBy,
      table: query.list === 'table' ? tableNamed(dataset, table ?? '') : undefined,
    };
    return json(await explain(call.context, question, call.isOutOfTime));
  },
});
