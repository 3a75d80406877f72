import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import { CLIENT_SETTINGS } from './clients.js';

/** A secret's value, read again once it is older than the caller allows: so a rotation needs no deployment. */
export class CachedSecret {
  private value = '';
  private readAtMs = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly id: string,
    private readonly client: SecretsManagerClient = new SecretsManagerClient(CLIENT_SETTINGS),
  ) {}

  async get(maxAgeMs: number): Promise<string> {
    if (Date.now() - this.readAtMs >= maxAgeMs) {
      this.value = (await this.client.send(new GetSecretValueCommand({ SecretId: this.id }))).SecretString ?? '';
      this.readAtMs = Date.now();
    }
    return this.value;
  }
}
