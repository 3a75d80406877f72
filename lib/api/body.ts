// A request's body, within the limit.

import { concatBytes } from '../formats/bytes.js';
import { LIMITS, overLimit } from '../model/limits.js';

export async function bodyOf(request: Request): Promise<Uint8Array> {
  const stated = request.headers.get('Content-Length');
  if (Number(stated) > LIMITS.bodyBytes) throw overLimit('bodyBytes', 'the body');
  if (stated !== null) return new Uint8Array(await request.arrayBuffer());
  const blocks: Uint8Array[] = [];
  let length = 0;
  for await (const block of request.body ?? []) {
    length += block.length;
    if (length > LIMITS.bodyBytes) throw overLimit('bodyBytes', 'the body');
    blocks.push(block);
  }
  return concatBytes(blocks);
}
