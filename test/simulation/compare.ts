import assert from 'node:assert/strict';

/** Compares lists of lines in any order, and reports only what differs. */
export function assertSame(actual, expected, what) {
  const [left, extra] = [[...expected], []];
  for (const line of actual) {
    if (left.includes(line)) left.splice(left.indexOf(line), 1);
    else extra.push(line);
  }
  assert.ok(
    left.length + extra.length === 0,
    `${what}: missing [${left.join('; ')}], unexpected [${extra.join('; ')}]`,
  );
}
