import { Agent, request } from 'node:http';
import pMap from 'p-map';

export const CONNECTIONS = 2;

export async function ask(url, init) {
  const response = await fetch(url, init);
  if (!response.ok)
    throw new Error(`${url} answered ${response.status}: ${await response.text()}`, { cause: response });
  return response;
}

export const json = async (url, query) => (await ask(`${url}?${new URLSearchParams(query)}`)).json();

/** Posts a command such as `flush` to the default dataset, and waits until it is done. */
export async function command(url, path, headers) {
  let response = await ask(`${url}/v1/datasets/default/${path}`, { method: 'POST', headers });
  while (response.status === 202)
    response = await ask(new URL(response.headers.get('Location'), response.url), { headers });
}

/** Says whether the server has that route, so that a release without it can be measured too. */
export async function compact(url, headers) {
  try {
    await command(url, 'compact', headers);
    return true;
  } catch (error) {
    if (error.cause?.status === 404) return false;
    throw error;
  }
}

export async function postAll(url, bodies) {
  const agent = new Agent({ keepAlive: true, maxSockets: CONNECTIONS });
  const post = (body) =>
    new Promise((resolve, reject) => {
      const onReply = (reply) =>
        reply
          .resume()
          .on('end', () =>
            reply.statusCode === 204 ? resolve() : reject(new Error(`${url} answered ${reply.statusCode}`)),
          );
      request(url, { method: 'POST', agent }, onReply).on('error', reject).end(body);
    });
  await pMap(bodies, post, { concurrency: CONNECTIONS });
  agent.destroy();
}
