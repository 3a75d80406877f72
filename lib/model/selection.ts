import { decodeTags, type Source, tagValue } from './source.js';

/** Which channels to read. An absent list matches everything. */
export interface Filter {
  readonly sessions?: readonly string[];
  readonly streams?: readonly string[];
  readonly fields?: readonly string[];
  readonly tags?: ReadonlyMap<string, readonly string[]>;
  /** For what lists cannot say. It is tried on each source that they allow. */
  readonly where?: (source: Source) => boolean;
}

/** A choice of sources, and of fields within them. */
export interface Selection {
  readonly source?: (source: Source) => boolean;
  readonly field?: (field: string, source: Source) => boolean;
}

export function selectionOf({
  sessions,
  streams,
  fields,
  tags,
  where,
}: Filter): Required<Selection> & Pick<Filter, 'sessions'> {
  const wantedTags = [...(tags ?? [])];
  const hasTags = (source: Source): boolean => {
    const sourceTags = decodeTags(source.tags);
    return wantedTags.every(([name, values]) => values.includes(tagValue(sourceTags, name) ?? ''));
  };
  return {
    sessions,
    source: (source) =>
      matches(sessions, source.session) &&
      matches(streams, source.stream) &&
      (wantedTags.length === 0 || hasTags(source)) &&
      where?.(source) !== false,
    field: (field) => matches(fields, field),
  };
}

function matches(allowed: readonly string[] | undefined, value: string): boolean {
  return allowed === undefined || allowed.includes(value);
}
