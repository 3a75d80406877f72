import { type Command, Option } from 'commander';
import { parseDurationNs } from '../../../model/time/duration.js';
import { parsePrecision } from '../../../model/time/instants.js';
import { checkTimeKeys, TopicPattern } from '../../../model/topic.js';
import { LONGEST_EXPIRY_SECONDS } from '../../bridge/notes.js';
import { addCommand, checked, durationOption, nameOf } from './options.js';

const SESSION_EXPIRY = '7d';
const EXPIRY_HELP = 'how long the broker keeps messages while the bridge is away';

function parseSeconds(text: string): number {
  return Math.min(LONGEST_EXPIRY_SECONDS, Math.ceil(parseDurationNs(text) / 1e9));
}

function addTopic(text: string, earlier: readonly TopicPattern[] = []): TopicPattern[] {
  return [...earlier, checked((pattern) => new TopicPattern(pattern))(text)];
}

function addTimeKey(text: string, earlier: readonly string[] = []): string[] {
  return checked((key) => checkTimeKeys([...earlier, key]))(text);
}

export function addBridge(program: Command): void {
  addCommand(program, 'bridge', 'subscribe to an MQTT broker, and store what arrives')
    .argument('<broker>', 'mqtt://HOST:PORT, or mqtts:// for TLS')
    .requiredOption(
      '--topic <pattern>',
      "such as 'plant/{session}/{stream}'; {field} names a value, and any other {name} is a tag (repeatable)",
      addTopic,
    )
    .option('--session <name>', 'where neither topic nor message names one', nameOf('session'))
    .option('--stream <name>', 'where neither topic nor message names one', nameOf('stream'))
    .option(
      '--time <key>',
      "the key that has a message's time, such as Time or params.ts (repeatable: the first that is there)",
      addTimeKey,
    )
    .option('--precision <unit>', 'the unit of Unix times: s, ms, us or ns', checked(parsePrecision))
    .addOption(
      new Option('--username <name>', 'with its password in MILLRACE_MQTT_PASSWORD').env('MILLRACE_MQTT_USERNAME'),
    )
    .option('--ca <file>', "the authority that signed the broker's certificate, as PEM (default: Node's own list)")
    .option('--cert <file>', "the bridge's own certificate, as PEM")
    .option('--key <file>', "that certificate's key, as PEM")
    .option('--client-id <id>', 'names the session at the broker (default: made from the topics and where they go)')
    .addOption(durationOption('--session-expiry <duration>', EXPIRY_HELP, parseSeconds, SESSION_EXPIRY))
    .action(async (broker: string, _options, command: Command) =>
      (await import('../bridge.js')).runBridge(broker, command.optsWithGlobals()),
    );
}
