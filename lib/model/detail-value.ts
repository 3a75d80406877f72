import type { DetailValue } from './replies.js';

/** A value is a number or a boolean only where that reads back as it was written, so 007 and 1.10 stay text. */
export function detailValueOf(text: string): DetailValue | null {
  if (text === '' || text === 'null') return null;
  if (text === 'true' || text === 'false') return text === 'true';
  if (Number.isFinite(Number(text)) && String(Number(text)) === text) return Number(text);
  return /^"(.*)"$/s.exec(text)?.[1] ?? text;
}
