import { InputError } from '../errors.js';

export class ConfigError extends InputError {
  constructor(key: string, problem: string) {
    super(`${key || 'configuration'}: ${problem}`, 'invalid_configuration');
  }
}
