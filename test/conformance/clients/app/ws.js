import { once } from "node:events";
import WebSocket from "ws";

export default async function ask({ host, port, ca, cert, key, verify }) {
  const socket = new WebSocket(`wss://${host}:${port}/`, { ca, cert, key, verify });
  const [message] = await once(socket, "message");
  socket.close();
  return String(message);
}
