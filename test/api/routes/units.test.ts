import { expect, test } from 'vitest';
import { forgetUnits } from '../../../lib/store/sessions/units.js';
import { pipeline } from '../../support/pipeline.js';

async function rigWithChannels() {
  const rig = pipeline({ describe: { m: { fixed: { units: 'bar' } } } });
  await rig.store(
    ['a', 'b'].map((site) => ({
      session: 's',
      stream: 'm',
      time: 1_777_593_600,
      tags: { site },
      fields: { t: 1, fixed: 2 },
    })),
  );
  const post = (body) => rig.request('sessions/s/units', { method: 'POST', body });
  const set = async (...channels) =>
    (await post(JSON.stringify({ channels: channels.map((own) => ({ stream: 'm', ...own })) }))).status;
  const units = async () =>
    Object.fromEntries(
      (await rig.client.session('s')).channels.map(({ field, tags, units }) => [`${field} ${tags.site}`, units]),
    );
  const identifier = async () => (await rig.json('/rta/v2/sessions/default.s')).configBindings[0].identifier;
  const configOf = async (name) => (await rig.request(`/rta/v2/configs/${name}`)).text();
  return { rig, post, set, units, identifier, configOf };
}

test("a source's units come before its stream's, and the configuration's before both", async () => {
  const { rig, set, units } = await rigWithChannels();
  expect(
    await set(
      { field: 't', units: '°C' },
      { field: 't', tags: { site: 'b' }, units: '°F' },
      { field: 'fixed', units: 'psi' },
    ),
  ).toBe(204);
  expect(await units()).toEqual({ 't a': '°C', 't b': '°F', 'fixed a': 'bar', 'fixed b': 'bar' });
  await forgetUnits(rig.world.context, rig.world.context.config.datasets[0], 's');
  expect(await units()).toEqual({ 'fixed a': 'bar', 'fixed b': 'bar' });
});

test("each of RTA's identifiers keeps giving what it gave, and known units change nothing", async () => {
  const { set, identifier, configOf } = await rigWithChannels();
  const given = [];
  for (const units of [undefined, 'K', 'K', '°C']) {
    if (units) await set({ field: 't', units });
    const name = await identifier();
    given.push({ name, text: await configOf(name) });
  }
  expect(given.map(({ text }) => JSON.parse(text).m.parameters.find(({ desc }) => desc === 't').unit)).toEqual([
    '',
    'K',
    'K',
    '°C',
  ]);
  expect(new Set(given.map(({ name }) => name)).size).toBe(3);
  for (const { name, text } of given) expect(await configOf(name)).toBe(text);
});

test('bad units, and those of a closed session, are refused', async () => {
  const { rig, post, set } = await rigWithChannels();
  expect([
    (await post('{')).status,
    await set({ field: 't', units: 'x'.repeat(65) }),
    await set({ field: 't', units: 'K', tags: { a: 1 } }),
  ]).toEqual([400, 400, 400]);
  const inLatin1 = Buffer.from('{"channels": [{"stream": "m", "field": "t", "units": "°C"}]}', 'latin1');
  expect((await post(inLatin1)).status).toBe(400);
  await rig.client.close('s');
  expect(await set({ field: 't', units: 'K' })).toBe(409);
});
