import { attempt } from "./attempts.js";
import ask from "./pg.js";

export default { fetch: async (request) => Response.json(await attempt(ask, await request.json())) };
