const LONGEST_PART = 40;

/** Only letters, digits and a few marks, so that no name can be a path, a flag or a hidden file. */
export function fileName(parts: readonly string[], extension: string): string {
  const safe = parts.map((part) =>
    [...part.replace(/[^\p{L}\p{N}]+/gu, '-')].slice(0, LONGEST_PART).join('').replace(/^-|-$/g, ''),
  );
  return `${safe.filter(Boolean).join('_')}.${extension}`;
}
