// The calls between the main thread and a stage's thread.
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

/** What a stage's thread may ask of the main one. */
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

/** What the main thread may ask of a stage's. */
export interface StageCalls {
  ready(): void;
  deliver(records: readonly InboxRecord[]): Promise<void>;
  onTimer(timer: Timer): Promise<void>;
  run(stage: QueuedStage, dataset: string, group: number): Promise<void>;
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

/** Returns the other side's functions, and lets it call `own`. */
export function connectThreads<Other extends object, Offered extends object>(
  port: MessagePort | Worker,
  offered: Offered,
): BirpcReturn<Other, Offered> {
  return createBirpc<Other, Offered>(offered, {
    post: (message) => port.postMessage(message),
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
