import { getOrAdd } from '../../model/collections.js';
import { checkedSource, type Source } from '../../model/source.js';

/** Where a record goes. Parsers keep one for each source, so that a builder finds its frame without a look-up. */
export interface Target {
  readonly dataset: string;
  readonly source: Source;
  place?: BatchPlace;
}

/** A builder's note of where it last put a source. It refers to no batch, so a cache of targets keeps none alive. */
export interface BatchPlace {
  readonly frameKey: string;
  readonly bytes: number;
  batch: symbol | undefined;
  frameIndex: number;
  sourceIndex: number;
}

const MOST_CACHED = 20_000;

interface Node {
  readonly children: Map<string, Node>;
  target?: Target;
}

/** Finds a record's target without building a key for it, and checks each only once. */
export class Targets {
  private root: Node = { children: new Map() };
  private count = 0;

  constructor(private readonly checkDataset: (dataset: string) => unknown) {}

  /** `address` is the dataset, the session, the stream, and then each tag's name and value. */
  of(address: readonly string[]): Target {
    let node: Node | undefined = this.root;
    for (let index = 0; node && index < address.length; index++) node = node.children.get(address[index]);
    return node?.target ?? this.add(address);
  }

  private add(address: readonly string[]): Target {
    const [dataset, session, stream, ...rest] = address;
    const tags = Array.from({ length: rest.length / 2 }, (_, index) => [rest[2 * index], rest[2 * index + 1]] as const);
    this.checkDataset(dataset);
    const target = { dataset, source: checkedSource(session, stream, tags) };
    if (++this.count % MOST_CACHED === 0) this.root = { children: new Map() };
    // A name cut from a large text would keep all of that text alive.
    const copied = structuredClone(address);
    copied.reduce(
      (node, part) => getOrAdd(node.children, part, (): Node => ({ children: new Map() })),
      this.root,
    ).target = structuredClone(target);
    return this.of(copied);
  }
}
