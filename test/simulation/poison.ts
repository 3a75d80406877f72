// Faults that stay until they are cured: work that fails on certain input, however often it is tried.
import { decodeSegment } from '../../lib/formats/segment/read.js';

const LATER = ['1s', '1m', '1h', '1d', '1M', 'tables', 'samples'];

/** Returns what the seed's poison may lead to being set aside, and how to cure it. */
export function poison(world) {
  const { dice, context } = world;
  const [dataset] = context.config.datasets;
  const kind = dice.pick(['rows', 'block', 'archive', 'later', 'later']);
  const isFatal = dice.chance(0.3);
  const cure = () => {
    dataset.derive.length = 0;
    world.isPoisoned = undefined;
  };
  // A formula that no check would have let through makes the cut throw on one stream's rows.
  if (kind === 'rows') dataset.derive.push({ stream: 'poison', field: 'z', expression: '(' });
  let bad;
  const isTarget = {
    rows: () => false,
    block: (stage, key) => stage === 'flush' && key.startsWith('blocks/') && holdsOnlyPoison(world, key),
    archive: (stage, key) => stage === 'archive' && key.startsWith('raw/'),
    later: (stage, key) => LATER.includes(stage) && /^(raw|agg)\//.test(key),
  }[kind];
  world.isPoisoned = (stage, key) => {
    bad ??= isTarget(stage, key) ? { stage, key } : undefined;
    return bad?.stage === stage && bad.key === key && (isFatal ? 'dies' : 'throws');
  };
  return { kind, cure };
}

/** A block that is passed over takes its commands, ends and refusals with it, which the model does not follow. */
function holdsOnlyPoison({ objects }, key) {
  const { meta, sections } = decodeSegment(objects.stored.get(key).bytes);
  return sections.length === meta.deliveries.length && sections.every(({ sources }) => sources[0].stream === 'poison');
}
