import { existsSync, readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { InputError, messageOf } from '../errors.js';
import type { MillraceConfig } from './input.js';

const DEFAULT_CONFIG_FILE = 'millrace.yaml';

/** Reads a configuration file, unchecked. Without a path it is `millrace.yaml`, which need not exist. */
export function readConfigFile(path?: string): MillraceConfig {
  if (path === undefined && !existsSync(DEFAULT_CONFIG_FILE)) return {};
  const file = path ?? DEFAULT_CONFIG_FILE;
  try {
    const bytes = readFileSync(file);
    const encoding = bytes[0] === 0xff ? 'utf-16le' : bytes[0] === 0xfe ? 'utf-16be' : 'utf-8';
    return parse(new TextDecoder(encoding, { fatal: true }).decode(bytes), { merge: true }) ?? {};
  } catch (error) {
    throw new InputError(`cannot read ${file}: ${messageOf(error)}`, 'invalid_configuration');
  }
}
