// Where the Parquet copy of raw samples lies. The keys under samples/ are a promise to users.

import type { Group } from '../../model/config/lookup.js';
import type { Dataset } from '../../model/config/types.js';
import { PREFIXES } from '../../model/key-names.js';
import { dateOf, digestOf, padded } from '../keys.js';

const LONGEST_STREAM_FOLDER = 200;

export function samplesPrefix(dataset: Dataset): string {
  return `${PREFIXES.samples}dataset=${dataset.name}/`;
}

/** The digest keeps apart streams whose folders meet: cut short, or on a disk that ignores case. */
export function samplesKey(group: Group, stream: string, dayMs: number, fileMs: number): string {
  const file = `group_${padded(group.index, 4)}_${digestOf(stream, 8)}_${padded(fileMs - dayMs, 9)}.parquet`;
  return `${samplesPrefix(group.dataset)}stream=${streamFolder(stream)}/date=${dateOf(group.zone, dayMs)}/${file}`;
}

export function isOfGroup(key: string, { index }: Group): boolean {
  return key.includes(`/group_${padded(index, 4)}_`);
}

export function schemaKey(dataset: Dataset, stream: string): string {
  return `${PREFIXES.schemas}dataset=${dataset.name}/${digestOf(stream, 32)}.seg`;
}

/** The name is percent-encoded, as in Hive partitions, so that it cannot leave its folder or act as a glob. */
function streamFolder(stream: string): string {
  let folder = '';
  for (const character of stream) {
    const escaped = /[!'()*~]/.test(character)
      ? `%${character.charCodeAt(0).toString(16).toUpperCase()}`
      : encodeURIComponent(character);
    if (folder.length + escaped.length > LONGEST_STREAM_FOLDER) return `${folder}~${digestOf(stream, 8)}`;
    folder += escaped;
  }
  return folder.replace(/\.$/, '%2E');
}
