import fc from 'fast-check';

/** Instants at which something odd happens to a zone's clocks or calendar. */
export const CLOCK_CHANGES = [
  ['UTC', '2024-02-29T00:00Z'],
  ['UTC', '1970-01-01T00:00Z'],
  ['America/New_York', '2024-03-10T07:00Z'],
  ['America/New_York', '2024-11-03T06:00Z'],
  ['Europe/Berlin', '2024-12-31T23:00Z'],
  ['America/Sao_Paulo', '2018-11-04T03:00Z'],
  ['America/Sao_Paulo', '2018-02-18T02:00Z'],
  ['America/Havana', '2024-11-03T05:00Z'],
  ['Australia/Lord_Howe', '2024-04-06T15:00Z'],
  ['Australia/Lord_Howe', '2024-10-05T15:30Z'],
  ['Pacific/Chatham', '2024-04-06T14:00Z'],
  ['Pacific/Apia', '2011-12-30T10:00Z'],
  ['Asia/Kathmandu', '2023-12-31T18:15Z'],
  ['+05:30', '2024-01-31T18:30Z'],
].map(([zone, time]) => ({ zone, ms: Date.parse(time) }));

export const distanceMs = fc
  .constantFrom(2000, 100_000, 7_200_000, 200_000_000)
  .chain((most) => fc.integer({ min: -most, max: most }));

export const nearClockChange = fc
  .tuple(fc.constantFrom(...CLOCK_CHANGES), distanceMs)
  .map(([{ zone, ms }, distance]) => ({ zone, ms: ms + distance }));

/** The bytes with a few changed, inserted or cut out, or with their end cut off. */
export function mutated(bytes) {
  const edit = fc.tuple(
    fc.nat(bytes.length),
    fc.constantFrom(0, 1, 1, 1, 3, bytes.length),
    fc.oneof(
      fc.uint8Array({ maxLength: 2 }),
      fc.constantFrom(...'",\\{}[]\n= ').map((text) => Buffer.from(text)),
    ),
  );
  return fc
    .array(edit, { minLength: 1, maxLength: 4 })
    .map((edits) =>
      edits.reduce(
        (all, [at, cut, added]) => Buffer.concat([all.subarray(0, at), added, all.subarray(at + cut)]),
        Buffer.from(bytes),
      ),
    );
}
