// The recipes of docs/guides/node.md, in a strict project. The argument is the JSON of a server's port and a client's options.
import { once } from "node:events";
import https from "node:https";
import type { Socket } from "node:net";
import { text } from "node:stream/consumers";
import { connect, createContext } from "libssl-wasm/node";
import { Agent, request } from "undici";
import WebSocket from "ws";

const { port, ...files } = JSON.parse(process.argv[2] ?? "");
const [context, url] = [createContext({ role: "client", ...files }), `https://localhost:${port}/`];

const agent = new https.Agent({ keepAlive: true });
agent.createConnection = (options) => connect({ ...options, context });

const dispatcher = new Agent({
  connect(options, callback) {
    const socket = connect({ ...options, context });
    // undici's types ask for a net.Socket, but it uses only what this socket has too.
    once(socket, "secureConnect").then(
      () => callback(null, socket as unknown as Socket),
      (error) => callback(error, null),
    );
  },
});

const client = new WebSocket(url, { agent });

const [message] = await once(client, "message");
const [response] = await once(https.get(url, { agent }), "response");
console.log(String(message), await text(response), await (await request(url, { dispatcher })).body.text());
client.close();
await dispatcher.close();

/** Only compiled. */
new https.Agent().createConnection = connect;
