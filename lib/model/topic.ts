// What the levels of an MQTT topic mean. The bridge and the stack's IoT rule share it.
import { InputError, quote } from './errors.js';
import { checkName } from './source.js';

export interface TopicRoles {
  readonly session?: string;
  readonly stream?: string;
  readonly field?: string;
  readonly tags: readonly (readonly [name: string, value: string])[];
}

const ROLES = ['session', 'stream', 'field'];
/** The broker hands each message to one of a group's subscribers, and under its own topic. */
const SHARED = /^\$share\/[^/+#{}]+\//;

/** The `$share/GROUP/` that a filter starts with, or nothing. */
export function sharePrefixOf(filter: string): string {
  return SHARED.exec(filter)?.[0] ?? '';
}

const MOST_TIME_KEYS = 16;
/** These keys say where a record goes, and are never read as fields. */
const ADDRESS_KEY = /^((dataset|session|stream|tags)(\.|$)|fields$)/;

/** The keys that may hold a message's time, from `--time` or `mqtt.time`. */
export function checkTimeKeys(keys: string[]): string[] {
  if (keys.length > MOST_TIME_KEYS) throw new InputError(`name at most ${MOST_TIME_KEYS} keys for the time`);
  for (const key of keys)
    if (ADDRESS_KEY.test(checkName(key, 'key')))
      throw new InputError(`${quote(key)} has another meaning in a record, so it cannot hold the time`);
  return keys;
}

/** Such as `plant/{session}/{stream}`. It may also have MQTT's own `+` and `#`, whose levels mean nothing. */
export class TopicPattern {
  /** What to subscribe to. */
  readonly filter: string;
  private readonly levels: readonly string[];
  private readonly names: readonly (string | undefined)[];

  constructor(readonly text: string) {
    const prefix = sharePrefixOf(text);
    const levels = text.slice(prefix.length).split('/');
    this.names = levels.map((level) => /^\{([^{}]+)\}$/.exec(level)?.[1]);
    this.levels = levels.map((level, index) => (this.names[index] === undefined ? level : '+'));
    this.filter = prefix + this.levels.join('/');
    if (text === prefix || /\p{Cc}/u.test(text) || Buffer.byteLength(text) > 1024)
      throw new InputError(`${quote(text)} is not a topic such as plant/{session}/{stream}`);
    if (prefix === '' && levels[0] === '$share')
      throw new InputError(`${quote(text)} names no group: write it as $share/GROUP/TOPIC`);
    for (const [index, level] of this.levels.entries()) {
      const name = this.names[index];
      if (level !== '+' && /[{}+#]/.test(level) && !(level === '#' && index === levels.length - 1))
        throw new InputError(
          `${quote(level)} in the topic: a {name} or + must be a whole level, and # the whole last one`,
        );
      if (name !== undefined && this.names.indexOf(checkName(name, 'tag')) < index)
        throw new InputError(`the topic has {${name}} twice`);
    }
  }

  fits(topic: string): boolean {
    const { levels } = this;
    const given = topic.split('/');
    const isOpen = levels.at(-1) === '#';
    if (isOpen ? given.length < levels.length - 1 : given.length !== levels.length) return false;
    return levels.every((level, index) => level === '+' || level === '#' || level === given[index]);
  }

  /** Nothing if the topic does not fit. */
  match(topic: string): TopicRoles | undefined {
    if (!this.fits(topic)) return undefined;
    const { names } = this;
    const given = topic.split('/');
    const [session, stream, field] = ROLES.map((role) => given[names.indexOf(role)]);
    const tags = names.flatMap((name, index) =>
      name === undefined || ROLES.includes(name) || given[index] === '' ? [] : [[name, given[index]] as const],
    );
    return { session, stream, field, tags };
  }
}
