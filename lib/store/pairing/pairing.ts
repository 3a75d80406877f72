// The pairing is a token that the bucket and the items both hold, and that the sweep renews whenever the store has changed.
// So a copy of either from another time, or from another store, has another one.
import { fromUtf8, toUtf8 } from '../../formats/bytes.js';
import { PARTITIONS, PREFIXES } from '../../model/key-names.js';
import { checkFormatVersion, FORMAT_VERSION } from '../../model/version.js';
import { ConflictError, type Context } from '../../platform/platform.js';
import { digestOf } from '../keys.js';
import { decoding } from '../stored-segment.js';

interface Pairing {
  readonly id: string;
  /** This is the id of the store's first pairing. */
  readonly store: string;
  /** The pairing has been renewed this many times. */
  readonly number: number;
  readonly timeMs: number;
}

/** No write spans both, so the item announces `next`, the bucket takes it, and the item then makes it `current`. */
interface PairingItem {
  readonly current?: Pairing;
  readonly next?: Pairing;
  /** The newer of the two pairings was made for the state with this digest. */
  readonly state?: string;
}

const KEY = `${PREFIXES.pairing}current.json`;
const SORT = 'current';

export const NEW_TABLE = 'the bucket holds data that the table knows nothing of, so the table is new or an early copy';

/** Says why the bucket and the items do not belong together, if their pairings show that. Format 1 has none. */
export async function comparePairings(context: Context): Promise<string | undefined> {
  const { item, revision } = await readItem(context);
  const { pairing } = await readObject(context);
  if (pairing?.id === item.current?.id || (pairing && pairing.id === item.next?.id)) return undefined;
  // A renewal came between the two reads.
  if ((await readItem(context)).revision !== revision) return comparePairings(context);
  const known = item.current ?? item.next;
  if (!known) return NEW_TABLE;
  if (!pairing)
    return `the table knows of data that the bucket lacks (it has no ${KEY}), so the bucket is new or an early copy`;
  if (pairing.store !== known.store) return 'they are from two different stores';
  const times = `the bucket is as of ${new Date(pairing.timeMs).toISOString()}, and the table as of ${new Date(known.timeMs).toISOString()}`;
  if (pairing.number === known.number) return `each has gone on with a copy of the other (${times})`;
  return `the ${pairing.number < known.number ? 'bucket is older than the table' : 'table is older than the bucket'} (${times})`;
}

/** `progress` is anything that changes when the store does. A renewal that is cut short is finished by the next. */
export async function renewPairing(context: Context, progress: unknown): Promise<void> {
  const state = digestOf(JSON.stringify(progress));
  const { item, revision: read } = await readItem(context);
  let revision = read;
  if (item.state === state && !item.next) return;
  const { current } = item;
  const id = context.newId();
  const next = item.next ?? {
    id,
    store: current?.store ?? id,
    number: (current?.number ?? 0) + 1,
    timeMs: context.now(),
  };
  const write = (value: PairingItem): Promise<void> =>
    context.items.put(PARTITIONS.pairing, SORT, value, { ifRevision: revision++ });
  try {
    if (!item.next) await write({ current, next, state });
    const { pairing, etag } = await readObject(context);
    if (pairing?.id === current?.id) {
      const bytes = toUtf8(JSON.stringify({ version: FORMAT_VERSION, ...next }));
      await context.objects.put(KEY, bytes, { ifMatch: etag, contentType: 'application/json' });
    } else if (pairing?.id !== next.id) return;
    await write({ current: next, state: item.next ? item.state : state });
  } catch (error) {
    // Another sweep is renewing the pairing.
    if (!(error instanceof ConflictError)) throw error;
  }
}

async function readItem({ items }: Context): Promise<{ item: PairingItem; revision: number }> {
  const { value = {}, revision = 0 } = (await items.get<PairingItem>(PARTITIONS.pairing, SORT)) ?? {};
  return { item: value, revision };
}

async function readObject({ objects }: Context): Promise<{ pairing?: Pairing; etag: string | null }> {
  const stored = await objects.get(KEY);
  if (!stored) return { etag: null };
  return decoding(KEY, () => {
    const { version, ...pairing } = JSON.parse(fromUtf8(stored.bytes)) as Pairing & { version: number };
    checkFormatVersion(version);
    return { pairing, etag: stored.etag };
  });
}
