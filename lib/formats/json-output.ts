/** A number as text that reads back bit for bit, which `String` does not give for -0. */
export function formatNumber(value: number): string {
  return Object.is(value, -0) ? '-0.0' : String(value);
}

/** Like `JSON.stringify`, but BigInts are exact integers, -0 keeps its sign, and NaN and infinities become text. */
export function toJson(value: unknown): string {
  if (isOrdinary(value)) return JSON.stringify(value) ?? 'null';
  if (typeof value === 'number') return Number.isFinite(value) ? formatNumber(value) : `"${value}"`;
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return `[${value.map(toJson).join(',')}]`;
  const members = Object.entries(value as object).filter(([, member]) => member !== undefined);
  return `{${members.map(([key, member]) => `${JSON.stringify(key)}:${toJson(member)}`).join(',')}}`;
}

/** Whether `JSON.stringify`, which is far faster, would write the same. */
function isOrdinary(value: unknown): boolean {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  if (typeof value !== 'object' || value === null) return typeof value !== 'bigint';
  return (Array.isArray(value) ? value : Object.values(value)).every(isOrdinary);
}
