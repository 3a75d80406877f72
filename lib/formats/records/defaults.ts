import { datasetNamed } from '../../model/config/lookup.js';
import type { Config } from '../../model/config/types.js';
import { DEFAULT_NAME } from '../../model/source.js';
import { Zone } from '../../model/time/zone.js';
import type { RecordDefaults } from './text-reader.js';

export function recordDefaults(config: Config, given: Partial<RecordDefaults> = {}): RecordDefaults {
  const { dataset = DEFAULT_NAME, session = DEFAULT_NAME, stream = DEFAULT_NAME, precision } = given;
  return {
    dataset,
    session,
    stream,
    precision,
    zoneOf: (name) => Zone.of(datasetNamed(config, name).timezone),
    lineProtocolOf: (name) => config.datasets.find((dataset) => dataset.name === name)?.lineProtocol,
  };
}
