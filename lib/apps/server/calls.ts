// The calls between the main thread and the others.
import type { MessagePort, Worker } from 'node:worker_threads';
import { type BirpcReturn, createBirpc } from 'birpc';
import { messageOf } from '../../model/errors.js';
import type { QueuedStage } from '../../model/stages.js';
import {
  ConflictError,
  type Inbox,
  type InboxRecord,
  type ItemStore,
  type Log,
  type Platform,
  type Timer,
} from '../../platform/platform.js';

/** What another thread may ask of the main one. */
export interface MainCalls extends Pick<Platform, 'publish' | 'setTimer'>, Pick<Log, 'warn'> {
  getItem: ItemStore['get'];
  getItems: ItemStore['getMany'];
  queryItems: ItemStore['query'];
  putItem: ItemStore['put'];
  deleteItem: ItemStore['delete'];
  putRecord: Inbox['put'];
  shards: Inbox['shards'];
  isDrained: Inbox['isDrained'];
}

/** What the main thread may ask of another. */
export interface ThreadCalls {
  ready(): Promise<void>;
  deliver(records: readonly InboxRecord[]): Promise<void>;
  onTimer(timer: Timer): Promise<void>;
  run(stage: QueuedStage, dataset: string, group: number): Promise<void>;
  /** Takes one request at a time, and gives nothing for one that was called off. */
  answer(request: SentRequest): Promise<SentReply | undefined>;
  callOff(): void;
}

/** A request as it crosses threads. */
export interface SentRequest {
  readonly url: string;
  readonly method: string;
  readonly headers: [string, string][];
  readonly body?: Uint8Array;
}

export interface SentReply {
  readonly status: number;
  readonly headers: [string, string][];
  readonly body: ArrayBuffer | null;
}

/** One of birpc's messages. The reply to a call that threw has the error in `e`. */
interface CallMessage<Failure> {
  readonly e?: Failure;
}

/** An error as it crosses threads. A clone of it would lose its class. */
interface SentError {
  readonly message: string;
  readonly isConflict: boolean;
  /** The system's, such as ENOSPC. */
  readonly code?: string;
}

/** Returns the other side's functions, and lets it call those that are `offered`. */
export function connectThreads<Other extends object, Offered extends object>(
  port: MessagePort | Worker,
  offered: Offered,
): BirpcReturn<Other, Offered> {
  return createBirpc<Other, Offered>(offered, {
    // A reply's body can be large, so it is moved and not copied.
    post: (message) => port.postMessage(message, message.r?.body instanceof ArrayBuffer ? [message.r.body] : []),
    on: (receive) => void port.on('message', receive),
    // A stage takes as long as it takes.
    timeout: -1,
    serialize: ({ e, ...rest }: CallMessage<unknown>): CallMessage<SentError> =>
      e
        ? {
            ...rest,
            e: {
              message: messageOf(e),
              isConflict: e instanceof ConflictError,
              code: (e as NodeJS.ErrnoException).code,
            },
          }
        : rest,
    deserialize: ({ e, ...rest }: CallMessage<SentError>): CallMessage<Error> =>
      e
        ? {
            ...rest,
            e: Object.assign(new (e.isConflict ? ConflictError : Error)(e.message), e.code && { code: e.code }),
          }
        : rest,
    // A name is given when a function's result cannot be sent. That then fails the call, and not the thread.
    onGeneralError: (_, name) => name !== undefined,
  });
}
