// The published document against the real API. Ajv knows nothing of the zod schemas that the document is made from.
import { Ajv2020 } from 'ajv/dist/2020.js';
import { expect, test } from 'vitest';
import { loadInfluxQl } from '../../lib/api/routes/influxql/routes.js';
import { pipeline } from '../support/pipeline.js';

const DATASET = '/v1/datasets/{dataset}';
const START = Date.parse('2026-05-01T00:00:00Z') / 1000;

const rig = pipeline({
  describe: { engine: { rpm: { units: '1/min', description: 'Speed' } } },
  tables: { t: { from: { engine: { rpm: { units: '1/min' }, gear: { type: 'text' } } } } },
});
const source = { session: 's', stream: 'engine', tags: { side: 'left' } };
await rig.store([
  { ...source, time: START, fields: { rpm: 1e308, gear: 'N', on: true } },
  { ...source, time: START + 1, fields: { rpm: 1e308 } },
  { ...source, time: START + 7200, fields: { rpm: 3 } },
  { session: 'over', time: START, fields: { v: 1 } },
]);
await rig.request('sessions/over/close', { method: 'POST' });
await rig.post([{ session: 'over', time: START + 1, fields: { v: 2 } }, '{broken']);
await rig.client.flush({ all: true });

await loadInfluxQl();
const document = await rig.json('/openapi.json');
const operations = Object.entries(document.paths).flatMap(([path, methods]) =>
  Object.entries(methods).map(([method, operation]) => ({ ...operation, method: method.toUpperCase(), path })),
);
const pathValues = {
  dataset: 'default',
  session: 's',
  table: 't',
  producer: 'p',
  identity: 'default.s',
  channels: '0',
  identifier: (await rig.json('/rta/v2/sessions/default.s')).configBindings[0].identifier,
  operation: `${rig.world.clock.nowMs}.0.id`,
};
const urlOf = (path) => path.replace(/\{(\w+)\}/g, (_, name) => pathValues[name]);

/** The document leaves objects open for later releases. Closed, they show what it has left out. */
const components = JSON.parse(JSON.stringify(document.components), (_, schema) =>
  schema?.type === 'object' ? { additionalProperties: false, ...schema } : schema,
);
const ajv = new Ajv2020({ keywords: ['components'], formats: { int64: true }, allowUnionTypes: true });
ajv.addSchema({ components }, 'api');
const faultsOf = ({ $ref }, body) => (ajv.validate(`api${$ref}`, body) ? [] : ajv.errors);

test('the validator refuses a property that is undeclared, missing or of another type', async () => {
  const page = await rig.json('sessions');
  const keywordsWith = (change) =>
    faultsOf(
      { $ref: '#/components/schemas/SessionPage' },
      { ...page, sessions: [{ ...page.sessions[0], ...change }] },
    ).map(({ keyword }) => keyword);
  expect([{}, { more: 1 }, { state: undefined }, { channelCount: '1' }].map(keywordsWith)).toEqual([
    [],
    ['additionalProperties'],
    ['required'],
    ['type'],
  ]);
});

test('every JSON reply is as the document describes it', async () => {
  const seen = new Set();
  const call = async (method, path, query = '', body = undefined) => {
    const response = await rig.request(urlOf(path) + query, { method, body });
    const type = response.headers.get('Content-Type');
    if (!type?.endsWith('json')) return '';
    const { responses } = document.paths[path][method.toLowerCase()];
    const { schema } = (responses[response.status] ?? responses.default).content[type];
    const text = await response.text();
    expect(faultsOf(schema, JSON.parse(text)), `${method} ${path}${query}: ${text}`).toEqual([]);
    expect(text, `${path} has an empty list, which shows nothing`).not.toMatch(
      /"(rows|series|sessions|windows|rejects)":\[\]/,
    );
    seen.add(`${method} ${path} ${response.status}`);
    return text;
  };

  expect(await call('GET', `${DATASET}/aggregates`, '?per=1h&fill=null&groupBy=')).toMatch(/"Infinity".*"filled"/);
  await call('GET', `${DATASET}/aggregates`, '?per=1h&fill=null&format=series');
  await call('GET', `${DATASET}/aggregates`, '?stats=variancePop,stddevPop&limit=1');
  await call('POST', `${DATASET}/records`, '', '{broken');
  await call('POST', '/write', '?db=default', 'broken');
  await call('POST', '/api/v2/write', '?bucket=none');
  for (const method of ['GET', 'POST'])
    await call(method, '/query', '?db=default&q=SELECT * FROM engine GROUP BY side; SELECT x FROM no..m');
  for (const { method, path } of operations.filter(({ method }) => method === 'GET')) {
    await call(method, path);
    await call(method, path, '?unknown=1&start=never');
  }
  // In the document's order, a reset would come after the close.
  await call('POST', `${DATASET}/sessions/{session}/reset`);
  for (const { method, path } of operations.filter(({ method }) => method === 'POST')) await call(method, path);

  await call('POST', `${DATASET}/close`, '?session=over');
  await call('PATCH', `${DATASET}/sessions/{session}`, '', '{"details": {"driver": "Åsa", "lap": 3, "wet": true}}');
  await call('DELETE', `${DATASET}/samples`, '?session=over');

  // With a stage stalled, a command cannot finish in time.
  rig.world.stalled.add('1h');
  await rig.send(['a', 'b', 'c'].map((session) => ({ session, time: START, fields: { v: 1 } })));
  await call('POST', `${DATASET}/compact`);
  pathValues.operation = JSON.parse(await call('POST', `${DATASET}/flush`, '?all=true')).operation;
  await call('GET', `${DATASET}/operations/{operation}`);
  await call('POST', `${DATASET}/sessions/{session}/close`, '?name=a');
  await call('POST', `${DATASET}/sessions/{session}/reset`, '?name=b');
  await call('POST', `${DATASET}/close`, '?session=c');
  await call('DELETE', `${DATASET}/samples`, '?session=a');

  const described = operations.flatMap(({ method, path, responses }) =>
    Object.entries(responses)
      .filter(
        ([status, { content = {} }]) => status < 300 && Object.keys(content).some((type) => type.endsWith('json')),
      )
      .map(([status]) => `${method} ${path} ${status}`),
  );
  expect(described.length).toBeGreaterThan(20);
  expect(described.filter((reply) => !seen.has(reply))).toEqual([]);
});

test('parameters are described with their types, bounds, choices and defaults', () => {
  const schemasOf = (path) =>
    Object.fromEntries(document.paths[path].get.parameters.map(({ name, schema }) => [name, schema]));
  expect(schemasOf(`${DATASET}/aggregates`)).toMatchObject({
    dataset: { type: 'string' },
    start: { type: 'string' },
    'tag.NAME': { type: 'array', items: { type: 'string' } },
    stats: {
      type: 'array',
      items: {
        anyOf: [{ enum: expect.arrayContaining(['avg', 'increase']) }, { pattern: expect.stringContaining('^p') }],
      },
    },
    fill: { enum: ['none', 'null', 'previous', 'linear'], default: 'none' },
    limit: { type: 'integer', minimum: 1 },
  });
  const vague = operations.flatMap(({ parameters }) =>
    parameters.filter(({ description, schema }) => !description || !schema.type),
  );
  expect(vague).toEqual([]);
});

test('every parameter that takes one value is checked: none is declared and then left unread', async () => {
  const unchecked = [];
  for (const { method, path, parameters } of operations) {
    for (const { name } of parameters.filter((each) => each.in === 'query' && each.schema.type !== 'array')) {
      const dataset = { '/write': '&db=default', '/api/v2/write': '&bucket=default' }[path] ?? '';
      const response = await rig.request(`${urlOf(path)}?${name}=1&${name}=2${dataset}`, { method });
      if (response.status !== 400 || !(await response.text()).includes(`${name}: give it once`))
        unchecked.push(`${method} ${path} ${name}`);
    }
  }
  expect(unchecked).toEqual([]);
});

test.each([
  ['sessions?limit=1e3', 400, 'limit: give a whole number from 1 to 9007199254740991'],
  ['windows?group=x', 400, 'group: give a whole number from 0 to 0'],
  ['windows?group=1', 400, 'group: give a whole number from 0 to 0'],
  ['aggregates?fill=', 400, 'fill: "" is not one of none, null, previous, linear'],
  ['rejects?tag.a=b', 400, expect.stringMatching(/^there is no parameter "tag.a"; this route takes .*cursor, limit/)],
  ['sessions/none/samples?limit=0', 404, expect.stringContaining('"none"')],
])('%s is refused', async (path, status, message) => {
  const response = await rig.request(path);
  expect([response.status, (await response.json()).error.message]).toEqual([status, message]);
});
