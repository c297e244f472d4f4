import { connect } from "libssl-wasm/node";
import { visit } from "../suite/tcp.js";

function dial(options, host, port) {
  const socket = connect({ ...options, host, port });
  return { readable: socket, writable: new WritableStream({ write: (bytes) => socket.write(bytes) }) };
}

console.log(JSON.stringify(await visit(JSON.parse(process.argv[2]), dial)));
