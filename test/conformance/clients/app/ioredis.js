import { once } from "node:events";
import Redis from "ioredis";

export default async function ask({ host, port, ca, cert, key, verify }) {
  const redis = new Redis({ host, port, tls: { ca, cert, key, verify } });
  try {
    await once(redis, "ready");
    return await redis.ping();
  } finally {
    redis.disconnect();
  }
}
