import { upTo } from '../../lib/model/collections.js';

const [start, end] = ['2026-01-01T00:00:00Z', '2026-01-01T00:00:09Z'];

/** Answers a browser's requests for sessions as a store of 20,000 would, each with 50,000 channels. */
export function largeStore() {
  const sessionOf = (number) => ({
    session: `run-${number}`,
    state: 'closed',
    start,
    end,
    channelCount: 50_000,
    details: {},
  });
  const channels = upTo(50_000).map((id) => ({
    id,
    stream: `ecu${id % 50}`,
    tags: {},
    field: `signal_${id}`,
    types: ['number'],
  }));
  let listed = 0;
  const answer = (route) => {
    const { pathname, searchParams } = new URL(route.request().url());
    if (!pathname.endsWith('/sessions')) return route.fulfill({ json: { ...sessionOf(0), channels } });
    const found = upTo(20_000)
      .map(sessionOf)
      .filter(({ session }) => session.includes(searchParams.get('search') ?? ''));
    const sessions = found.slice(0, Number(searchParams.get('limit') ?? 2000));
    listed += sessions.length;
    return route.fulfill({ json: { sessions, next: found.length > sessions.length ? 'more' : null } });
  };
  return { answer, listedCount: () => listed };
}
