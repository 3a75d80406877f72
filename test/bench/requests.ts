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
