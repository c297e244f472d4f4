import { readFileSync } from "node:fs";
import { createServer } from "libssl-wasm/node";

const server = createServer({
  cert: readFileSync("server.pem"),
  key: readFileSync("server.key"),
  trust: readFileSync("ca.pem"),
  requestCert: true,
});

server.on("secureConnection", (socket) => {
  socket.end(`hello, ${socket.info.peerCertificate.commonName}\n`);
});
server.on("tlsClientError", (error) => console.log(`failed: ${error.message}`));

server.listen(Number(process.env.PORT ?? 8443), "127.0.0.1", () => {
  console.log(`listening on port ${server.address().port}`);
});
