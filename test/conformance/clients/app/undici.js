import { Agent, request } from "undici";

export default async function ask({ host, port, ca, cert, key, verify }) {
  const dispatcher = new Agent({ connect: { ca, cert, key, verify } });
  const { body } = await request(`https://${host}:${port}/`, { dispatcher });
  return body.text().finally(() => dispatcher.close());
}
