// Faults that stay until they are cured: work that fails on certain input, however often it is tried.
import { decodeSegment } from '../../lib/formats/segment/read.js';

const LATER = ['1s', '1m', '1h', '1d', '1M', 'tables', 'samples', 'latest', 'compact'];

/** Returns what the seed's poison may lead to being set aside, and how to cure it. */
export function poison(world) {
  const { dice, context } = world;
  const [dataset] = context.config.datasets;
  const kind = dice.pick(['rows', 'block', 'archive', 'archive', 'later', 'later', 'latest']);
  const harm = dice.pick(['throws', 'throws', 'lastByte', 'dies']);
  const cure = () => {
    world.poisonedConfigs = undefined;
    world.isPoisoned = undefined;
  };
  // A formula that no check would have let through makes the cut throw on one stream's rows.
  const derive = [{ stream: 'poison', field: 'z', expression: '(' }];
  if (kind === 'rows') world.poisonedConfigs = { flush: { ...context.config, datasets: [{ ...dataset, derive }] } };
  let bad;
  const isTarget = {
    rows: () => false,
    block: (stage, key) => stage === 'flush' && key.startsWith('blocks/') && holdsOnlyPoison(world, key),
    archive: (stage, key) => stage === 'archive' && key.startsWith('raw/'),
    later: (stage, key) => LATER.includes(stage) && /^(raw|agg)\//.test(key),
    latest: (stage, key) => stage === 'latest' && /^(raw|latest)\//.test(key),
  }[kind];
  // The object may have been read and rewritten a few times before it goes bad.
  let soundReads = kind === 'block' ? 0 : dice.pick([0, 0, 1, 3]);
  world.isPoisoned = (stage, key) => {
    if (!bad && isTarget(stage, key) && soundReads-- === 0) bad = { stage, key };
    return bad?.stage === stage && bad.key === key && harm;
  };
  return { kind, cure };
}

/** A block that is passed over takes its commands, ends and refusals with it, which the model does not follow. */
function holdsOnlyPoison({ objects }, key) {
  const { meta, sections } = decodeSegment(objects.stored.get(key).bytes);
  return sections.length === meta.deliveries.length && sections.every(({ sources }) => sources[0].stream === 'poison');
}
