import type { Group } from '../../model/config/lookup.js';
import type { EventType, PipelineEvent } from '../../model/stages.js';

export function eventOf(
  type: EventType,
  group: Group,
  detail: Omit<PipelineEvent['detail'], 'dataset' | 'group'> & Pick<PipelineEvent['detail'], 'wakes'>,
): PipelineEvent {
  return { type, detail: { dataset: group.dataset.name, group: group.index, ...detail } };
}
