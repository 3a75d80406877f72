import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { JournaledInbox } from './inbox.js';
import { JournaledItems } from './items.js';
import { type Lock, lockFolder } from './lock.js';
import { FolderObjects } from './objects.js';
import { Reserve } from './reserve.js';

/** A data folder, opened by its one owner. */
export interface Folder {
  readonly root: string;
  readonly objects: FolderObjects;
  readonly state: JournaledItems;
  readonly inbox: JournaledInbox;
  readonly lock: Lock;
  readonly reserve: Reserve;
  close(): Promise<void>;
}

export function objectsIn(root: string, thread: string): FolderObjects {
  return new FolderObjects(join(root, 'bucket'), join(root, 'drafts', thread));
}

export async function openFolder(path: string): Promise<Folder> {
  const root = resolve(path);
  mkdirSync(root, { recursive: true });
  const lock = await lockFolder(root);
  try {
    const objects = objectsIn(root, 'main');
    const reserve = new Reserve(root);
    const state = new JournaledItems(join(root, 'table.log'), reserve);
    const inbox = new JournaledInbox(join(root, 'stream'));
    const close = (): Promise<void> => inbox.close().finally(() => state.close().finally(lock.release));
    return { root, objects, state, inbox, lock, reserve, close };
  } catch (error) {
    lock.release();
    throw error;
  }
}
