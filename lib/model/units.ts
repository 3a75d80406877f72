export const LONGEST_UNIT = 64;

/** One request's units become one item, which DynamoDB limits to 400 KB. */
export const UNITS_BODY_BYTES = 256 * 1024;

export interface ChannelUnits {
  readonly stream: string;
  /** As in a `Source`. Without them, it holds for each of the stream's sources that has no units of its own. */
  readonly tags?: string;
  readonly field: string;
  readonly units: string;
}
