import * as z from 'zod';
import { fromUtf8 } from '../../formats/bytes.js';
import { isObject } from '../../model/collections.js';
import { InputError, LimitError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { checkName, encodeTags } from '../../model/source.js';
import { type ChannelUnits, LONGEST_UNIT, UNITS_BODY_BYTES } from '../../model/units.js';
import { findSessionState } from '../../store/sessions/sessions.js';
import { setUnits } from '../../store/sessions/units.js';
import { bodyOf } from '../body.js';
import { datasetOf, SESSION_NAME, sessionNameOf } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { type Route, route, WRITE } from '../route.js';

const textUpTo = (length: number): z.ZodString =>
  z
    .string()
    .max(length)
    .refine((text) => text.isWellFormed(), 'it is not Unicode');
const name = textUpTo(LIMITS.nameLength).min(1);
const Body = z.strictObject({
  channels: z.array(
    z.strictObject({
      stream: name,
      // Not a zod record, which would lose a tag named __proto__.
      tags: z.custom<Record<string, string>>(isTags, 'give an object of texts').optional(),
      field: name,
      units: textUpTo(LONGEST_UNIT).min(1),
    }),
  ),
});

function isTags(value: unknown): boolean {
  return isObject(value) && Object.values(value).every((tagValue) => typeof tagValue === 'string');
}

function parseBody(bytes: Uint8Array): ChannelUnits[] {
  if (bytes.length > UNITS_BODY_BYTES)
    throw new LimitError('the body is over 256 KiB: send the units in several requests');
  let value: unknown;
  try {
    value = bytes.length === 0 ? { channels: [] } : JSON.parse(fromUtf8(bytes));
  } catch {
    throw new InputError('the body is not JSON in UTF-8');
  }
  const { data, error } = Body.safeParse(value);
  if (error) throw new InputError(`${error.issues[0].path.join('.') || 'the body'}: ${error.issues[0].message}`);
  return data.channels.map(({ tags, ...rest }) => ({ ...rest, tags: tags && encodeTags(Object.entries(tags)) }));
}

export const UNITS_ROUTE: Route = route({
  ...WRITE,
  path: `${DATASET_PATH}/sessions/{session}/units`,
  summary: "Give units to a session's channels, where the configuration has none for them",
  query: SESSION_NAME,
  body: 'JSON: {"channels": [{"stream", "tags", "field", "units"}]}. Without tags, for every source of the stream',
  replies: { 204: { description: 'They are stored' }, 409: { description: 'The session is closed' } },
  async handle(call) {
    const [dataset, session] = [datasetOf(call), checkName(sessionNameOf(call), 'session')];
    const channels = parseBody(await bodyOf(call.request));
    if (channels.length > 0) {
      const { state = 'open' } = (await findSessionState(call.context, dataset, session)) ?? {};
      if (state !== 'open') throw new InputError('the session is closed, so its units stay as they are', 'conflict');
      await setUnits(call.context, dataset, session, channels);
    }
    return new Response(null, { status: 204 });
  },
});
