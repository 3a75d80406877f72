// The units that a file gives, gathered by channel and handed to the API.
import pMap from 'p-map';
import type { MillraceClient } from '../../../client/client.js';
import { datasetPath, MillraceError } from '../../../client/http.js';
import { toUtf8 } from '../../../formats/bytes.js';
import type { Doubt } from '../../../formats/files/doubts.js';
import type { Target } from '../../../formats/records/targets.js';
import { getOrAdd, groupBy } from '../../../model/collections.js';
import { quote } from '../../../model/errors.js';
import { decodeTags, sourceKey } from '../../../model/source.js';
import { UNITS_BODY_BYTES } from '../../../model/units.js';
import { countText } from '../../counts.js';
import { note } from '../output.js';

/** Past this, a column's unit is stored once for its stream, and units that come with the rows are not gathered. */
const MOST_CHANNELS = 20_000;
const REQUESTS_AT_ONCE = { concurrency: 8 } as const;

interface Noted {
  readonly target: Target;
  /** Null for a field whose rows disagree. */
  readonly units: Map<string, string | null>;
}

/** One channel's units, as a request's body has them. */
interface UnitsOfChannel {
  readonly target: Target;
  readonly json: string;
}

export class FileUnits {
  private readonly sources = new Map<string, Noted>();
  private readonly streams = new Map<string, Target>();
  private readonly ofTargets = new WeakMap<Target, Noted>();
  private channelCount = 0;
  private mixed: string | undefined;

  addSource(target: Target): void {
    const { dataset, source } = target;
    this.streams.set(`${dataset}/${sourceKey({ ...source, tags: '' })}`, target);
    const key = `${dataset}/${sourceKey(source)}`;
    if (this.sources.size >= MOST_CHANNELS && !this.sources.has(key)) return;
    const noted = getOrAdd(this.sources, key, () => ({ target, units: new Map() }));
    this.ofTargets.set(target, noted);
  }

  addUnit(target: Target, field: string, unit: string): void {
    const units = this.ofTargets.get(target)?.units;
    const known = units?.get(field);
    if (!units || known === unit || known === null) return;
    if (known !== undefined) {
      units.set(field, null);
      this.mixed ??= `field ${quote(field)} has rows in ${quote(known)} and in ${quote(unit)} within one source, and gets no unit`;
    } else if (this.channelCount++ < MOST_CHANNELS) {
      // Copies, since a slice of the file's text would keep all of that text in memory.
      units.set(...structuredClone([field, unit] as const));
    }
  }

  warnings(): Doubt[] {
    return [
      ...(this.mixed
        ? [{ text: `${this.mixed}: name the column that tells them apart in --tags`, remedies: [['tags'] as const] }]
        : []),
      ...(this.channelCount > MOST_CHANNELS
        ? [{ text: `only its first ${countText(MOST_CHANNELS)} channels get the units in its rows`, remedies: [] }]
        : []),
    ];
  }

  /** Samples matter more than their units, so a failure here is only a note. */
  async send(ofFields: ReadonlyMap<string, string>, clientOf: (dataset: string) => MillraceClient): Promise<void> {
    const isBySource = this.sources.size * ofFields.size < MOST_CHANNELS;
    const entries = [
      ...(isBySource ? [] : [...this.streams.values()].flatMap((target) => entriesOf(target, ofFields, false))),
      ...[...this.sources.values()].flatMap(({ target, units }) =>
        entriesOf(target, new Map([...(isBySource ? ofFields : []), ...units]), true),
      ),
    ];
    let failure: string | undefined;
    const sessions = groupBy(entries, ({ target }) => `${target.dataset}/${target.source.session}`).values();
    const sendSession = async (ofSession: readonly UnitsOfChannel[]): Promise<void> => {
      const { dataset, source } = ofSession[0].target;
      try {
        for (const body of bodiesOf(ofSession.map(({ json }) => json)))
          if (!failure) await post(clientOf(dataset), source.session, body);
      } catch (error) {
        if (!(error instanceof MillraceError)) throw error;
        // Its rows are set aside too, and the last line says so.
        if (error.status !== 409)
          failure ??= error.status === 404 ? 'the server is of an earlier release' : error.message;
      }
    };
    await pMap(sessions, sendSession, REQUESTS_AT_ONCE);
    if (failure) note(`  warning  its units were not stored: ${failure}`);
  }
}

function entriesOf(target: Target, ofFields: ReadonlyMap<string, string | null>, hasTags: boolean): UnitsOfChannel[] {
  const { stream } = target.source;
  const tags = hasTags ? decodeTags(target.source.tags) : undefined;
  return [...ofFields]
    .filter(([, units]) => units !== null)
    .map(([field, units]) => ({ target, json: JSON.stringify({ stream, tags, field, units }) }));
}

function* bodiesOf(entries: readonly string[]): Generator<Uint8Array> {
  const bodyOf = (some: readonly string[]): Uint8Array => toUtf8(`{"channels":[${some.join(',')}]}`);
  let [from, bytes] = [0, bodyOf([]).length];
  for (const [index, entry] of entries.entries()) {
    const size = Buffer.byteLength(entry) + 1;
    if (bytes + size > UNITS_BODY_BYTES && index > from) {
      yield bodyOf(entries.slice(from, index));
      [from, bytes] = [index, bodyOf([]).length];
    }
    bytes += size;
  }
  yield bodyOf(entries.slice(from));
}

async function post({ connection, dataset }: MillraceClient, name: string, body: Uint8Array): Promise<void> {
  const path = `${datasetPath(dataset)}/sessions/-/units`;
  await connection.retrying(() => connection.send('POST', path, { name }, { body }));
}

/** A closed session takes none. */
export async function sendUnits(client: MillraceClient, session: string, channels: readonly object[]): Promise<void> {
  for (const body of channels.length > 0 ? bodiesOf(channels.map((channel) => JSON.stringify(channel))) : [])
    await post(client, session, body).catch((error) => (error.status === 409 ? undefined : Promise.reject(error)));
}
