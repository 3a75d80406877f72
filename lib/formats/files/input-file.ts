// A file that is to be sent, of whatever kind.
import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { open } from 'node:fs/promises';

export interface InputFile {
  /** Of its content. */
  readonly digest: string;
  /** How much of the file the latest pass has read, from 0 to 1. */
  readonly progress: number;
  /** Only reading it to its end can show that it is not to be refused as a whole. */
  readonly mayFailLate: boolean;
}

/** A workbook or a Parquet file, which is read by position. */
export class BinaryFile implements InputFile {
  progress = 0;
  readonly mayFailLate = true;

  private constructor(
    readonly path: string,
    readonly kind: 'workbook' | 'parquet',
    readonly digest: string,
  ) {}

  /** Nothing if it is neither, or cannot be read: opening it as text then says why. */
  static async open(path: string): Promise<BinaryFile | undefined> {
    const start = await firstBytes(path).catch(() => '');
    // A header may start with PAR1 too, but not with a control character after it.
    const isParquet = start.startsWith('PAR1') && start.length > 4 && start[4] < ' ' && !'\t\r\n'.includes(start[4]);
    if (!isParquet && !start.startsWith('PK\x03\x04')) return undefined;
    const hash = createHash('sha256');
    for await (const bytes of createReadStream(path)) hash.update(bytes);
    return new BinaryFile(path, isParquet ? 'parquet' : 'workbook', hash.digest('hex'));
  }
}

async function firstBytes(path: string): Promise<string> {
  const handle = await open(path);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(5));
    return buffer.toString('latin1', 0, bytesRead);
  } finally {
    await handle.close();
  }
}
