// A session with its channels in pages. Whole, a large one comes by a redirect to the bucket, which the viewer cannot follow.
import type { ChannelInfo } from '../../model/replies.js';
import { type PagedList, startOf } from '../../query/paging.js';
import { PAGE, SESSION_NAME } from '../parameters.js';
import { DATASET_PATH } from '../path.js';
import { json, pageOf } from '../replies.js';
import * as schemas from '../reply-schemas.js';
import { READ, type Route, route } from '../route.js';
import { sessionDetailOf } from './sessions.js';

export const CHANNELS_ROUTE: Route = route({
  ...READ,
  path: `${DATASET_PATH}/sessions/{session}/channels`,
  summary: 'One session, with its channels in pages',
  query: { ...SESSION_NAME, ...PAGE },
  replies: { 200: { description: 'Channels in the order of their numbers', json: schemas.ChannelPage } },
  async handle(call) {
    const { channels, ...session } = await sessionDetailOf(call);
    const paged: PagedList<ChannelInfo> = async function* (position) {
      const firstId = startOf(position, 0n);
      yield channels.filter(({ id }) => id >= firstId).map((item) => ({ at: String(item.id), item }));
    };
    const { items, next } = await pageOf(call, paged);
    return json({ ...session, channels: items, next });
  },
});
