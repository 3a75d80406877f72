// Where a bridge notes its session's subscriptions between starts.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { digestOf } from '../../store/keys.js';
import type { BrokerSettings } from './broker-connection.js';
import type { FilterMemory } from './subscriptions.js';

/** A container may have nowhere to keep the file. The bridge then finds old subscriptions by their messages. */
export function filterFileOf({ host, port, clientId }: BrokerSettings): FilterMemory {
  const name = `bridge-${digestOf(JSON.stringify([host, port, clientId]))}.json`;
  const pathOf = (): string => join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'millrace', name);
  return {
    recall() {
      try {
        const filters: unknown = JSON.parse(readFileSync(pathOf(), 'utf8'));
        return Array.isArray(filters) && filters.every((filter) => typeof filter === 'string') ? filters : undefined;
      } catch {
        return undefined;
      }
    },
    keep(filters) {
      try {
        mkdirSync(dirname(pathOf()), { recursive: true });
        writeFileSync(pathOf(), JSON.stringify(filters));
      } catch {
        // The next start does without it.
      }
    },
  };
}
