import { readFileSync } from "node:fs";
import { connect } from "libssl-wasm/node";

const name = process.argv[2];

const socket = connect(Number(process.env.PORT ?? 8443), "127.0.0.1", {
  servername: "localhost",
  cert: readFileSync(`${name}.pem`),
  key: readFileSync(`${name}.key`),
  trust: readFileSync("ca.pem"),
});

socket.on("error", (error) => console.log(`failed: ${error.message}`));
socket.pipe(process.stdout);
