import { InputError, quote } from './errors.js';
import { LIMITS, overLimit } from './limits.js';
import type { DetailChanges, DetailValue } from './replies.js';
import { checkName, checkText } from './source.js';

/** A value is a number or a boolean only where that reads back as it was written, so 007 and 1.10 stay text. */
export function detailValueOf(text: string): DetailValue | null {
  if (text === '' || text === 'null') return null;
  if (text === 'true' || text === 'false') return text === 'true';
  if (Number.isFinite(Number(text)) && String(Number(text)) === text) return Number(text);
  return /^"(.*)"$/s.exec(text)?.[1] ?? text;
}

export function checkDetails(changes: DetailChanges): DetailChanges {
  for (const [name, value] of Object.entries(changes)) {
    checkName(name, 'detail');
    if (typeof value === 'string' && checkText(value).length > LIMITS.detailLength)
      throw overLimit('detailLength', `detail ${quote(name)}`);
    if ((typeof value === 'object' && value !== null) || (typeof value === 'number' && !Number.isFinite(value)))
      throw new InputError(`detail ${quote(name)} must be text, a finite number, a boolean, or null to remove it`);
  }
  if (Object.values(changes).filter((value) => value !== null).length > LIMITS.detailsPerSession)
    throw overLimit('detailsPerSession', 'the number of details');
  return changes;
}
