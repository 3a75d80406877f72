// Calls between two threads.
import type { MessagePort, Worker } from 'node:worker_threads';
import { messageOf } from '../../model/errors.js';
import { ConflictError } from '../../platform/platform.js';

type Message = { readonly id: number } & (
  | { readonly name: string; readonly args: unknown[] }
  | { readonly value?: unknown; readonly error?: string; readonly isConflict?: boolean }
);

export type Methods = Readonly<Record<string, (...args: never[]) => unknown>>;

export class Calls {
  private readonly waiting = new Map<number, { resolve: (value: never) => void; reject: (error: Error) => void }>();
  private lastId = 0;

  /** `own` is what the other side may call. */
  constructor(
    private readonly port: MessagePort | Worker,
    private readonly own: Methods,
  ) {
    port.on('message', (message: Message) => void this.receive(message));
  }

  call<T>(name: string, ...args: unknown[]): Promise<T> {
    return new Promise((resolve, reject) => {
      this.waiting.set(++this.lastId, { resolve, reject });
      this.port.postMessage({ id: this.lastId, name, args } satisfies Message);
    });
  }

  /** For when the other side has gone. */
  failAll(error: Error): void {
    for (const { reject } of this.waiting.values()) reject(error);
    this.waiting.clear();
  }

  private async receive(message: Message): Promise<void> {
    const { id } = message;
    if ('name' in message) {
      try {
        this.port.postMessage({
          id,
          value: await this.own[message.name](...(message.args as never[])),
        } satisfies Message);
      } catch (error) {
        this.port.postMessage({
          id,
          error: messageOf(error),
          isConflict: error instanceof ConflictError,
        } satisfies Message);
      }
      return;
    }
    const caller = this.waiting.get(id);
    this.waiting.delete(id);
    if (message.error === undefined) caller?.resolve(message.value as never);
    else caller?.reject(new (message.isConflict ? ConflictError : Error)(message.error));
  }
}
