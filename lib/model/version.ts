import { FormatError } from './errors.js';

/** Carried by every stored item and object. Raising it calls for a reader of each earlier version. */
export const FORMAT_VERSION = 3;

export function checkFormatVersion(version: number): void {
  if (Number.isInteger(version) && version >= 1 && version <= FORMAT_VERSION) return;
  if (version > FORMAT_VERSION) {
    throw new FormatError(
      `it has format version ${version}, and this release reads ${FORMAT_VERSION}: upgrade Millrace`,
    );
  }
  throw new FormatError('it has no valid format version');
}
