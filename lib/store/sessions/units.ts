import { sumOf } from '../../model/collections.js';
import { descriptionOf } from '../../model/config/lookup.js';
import type { Dataset, Description } from '../../model/config/types.js';
import { LimitError } from '../../model/errors.js';
import { PARTITIONS } from '../../model/key-names.js';
import type { Source } from '../../model/source.js';
import type { ChannelUnits } from '../../model/units.js';
import { queryAll, untilUncontested } from '../../platform/operations.js';
import type { Context } from '../../platform/platform.js';
import { digestOf, padded } from '../keys.js';

/** A session may have units for twice the channels that it may have in use. */
const MOST_ENTRIES = 100_000;

/** `tags` is null for all of the stream's sources. */
type UnitEntry = readonly [stream: string, tags: string | null, field: string, units: string];

function partitionOf(dataset: Dataset, session: string): string {
  return PARTITIONS.units(`${dataset.name}/${digestOf(session, 32)}`);
}

function keyOf(stream: string, tags: string | null, field: string): string {
  return JSON.stringify([stream, tags, field]);
}

export class SessionUnits {
  private readonly units = new Map<string, string>();

  constructor(
    private readonly dataset: Dataset,
    readonly changes: readonly (readonly UnitEntry[])[],
  ) {
    for (const [stream, tags, field, units] of changes.flat()) this.units.set(keyOf(stream, tags, field), units);
  }

  /** The configuration's units come first. */
  describe({ stream, tags }: Pick<Source, 'stream' | 'tags'>, field: string): Description {
    const described = descriptionOf(this.dataset, stream, field);
    if (described.units !== undefined || this.units.size === 0) return described;
    return {
      ...described,
      units: this.units.get(keyOf(stream, tags, field)) ?? this.units.get(keyOf(stream, null, field)),
    };
  }

  has([stream, tags, field, units]: UnitEntry): boolean {
    return this.units.get(keyOf(stream, tags, field)) === units;
  }
}

/** With `changeCount`, the units are as they were after that many changes. */
export async function readUnits(
  { items }: Context,
  dataset: Dataset,
  session: string,
  changeCount?: number,
): Promise<SessionUnits> {
  const found = changeCount === 0 ? [] : await queryAll<UnitEntry[]>(items, partitionOf(dataset, session));
  return new SessionUnits(
    dataset,
    found.slice(0, changeCount).map(({ value }) => value),
  );
}

export function setUnits(
  context: Context,
  dataset: Dataset,
  session: string,
  given: readonly ChannelUnits[],
): Promise<void> {
  const entries = new Map(
    given.map(({ stream, tags = null, field, units }) => [
      keyOf(stream, tags, field),
      [stream, tags, field, units] as const,
    ]),
  );
  return untilUncontested(async () => {
    const known = await readUnits(context, dataset, session);
    const fresh = [...entries.values()].filter((entry) => !known.has(entry));
    if (fresh.length === 0) return;
    if (sumOf(known.changes, (change) => change.length) + fresh.length > MOST_ENTRIES)
      throw new LimitError(
        `a session keeps at most ${MOST_ENTRIES.toLocaleString('en-US')} units and changes of units`,
      );
    await context.items.put(partitionOf(dataset, session), padded(known.changes.length, 6), fresh, { ifRevision: 0 });
  });
}

/** The latest change goes first, so that an interruption leaves an earlier state. */
export async function forgetUnits({ items }: Context, dataset: Dataset, session: string): Promise<void> {
  const partition = partitionOf(dataset, session);
  for (const { sort } of await queryAll(items, partition, { descending: true })) await items.delete(partition, sort);
}
