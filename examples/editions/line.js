// The protocol is a line each way: the id of a policy, then the verdict as JSON.
import { Refusal } from "./edition.js";

const LONGEST_LINE = 1024;

/** The first line from a socket, which stays open. */
export async function readLine(socket) {
  let text = "";
  for await (const chunk of socket.setEncoding("utf8").iterator({ destroyOnReturn: false })) {
    text += chunk;
    const end = text.indexOf("\n");
    if ((end < 0 ? text.length : end) > LONGEST_LINE) throw new Refusal("the line is too long");
    if (end >= 0) return text.slice(0, end).trim();
  }
  throw new Refusal("the connection ended before a whole line had come");
}
