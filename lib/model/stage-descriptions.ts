// Which stages a dataset uses, and which of them gives work to which.

import type { Config, Dataset } from './config/types.js';
import type { DerivedStage, QueuedStage } from './stages.js';
import { DERIVED_STAGES, isLevel } from './stages.js';

/** The stages that new raw data gives work to. */
export function stagesAfterRaw(dataset: Dataset): DerivedStage[] {
  const stages: DerivedStage[] = [dataset.levels[0]];
  if (dataset.tables.length > 0) stages.push('tables');
  if (dataset.samples) stages.push('samples');
  if (!dataset.isBuiltIn) stages.push('latest');
  return stages;
}

/** The stages that owe the same span once a stage has done it: for a level, the one above. */
export function stagesAfter({ levels }: Dataset, stage: DerivedStage): DerivedStage[] {
  return isLevel(stage) && levels.includes(stage) ? levels.slice(levels.indexOf(stage) + 1).slice(0, 1) : [];
}

export function derivedStagesOf(dataset: Dataset): DerivedStage[] {
  const used = [
    ...dataset.levels,
    ...stagesAfterRaw(dataset),
    ...(dataset.tables.some((table) => table.postgres) ? ['postgres'] : []),
  ];
  return DERIVED_STAGES.filter((stage) => used.includes(stage));
}

export function stagesInUse(config: Config): QueuedStage[] {
  const used = config.datasets.flatMap(derivedStagesOf);
  return ['archive', ...DERIVED_STAGES.filter((stage) => used.includes(stage))];
}
