import { createServer } from "node:http";
import { server as wisp } from "@mercuryworkshop/wisp-js/server";

Object.assign(wisp.options, {
  hostname_whitelist: [/^device\.example$/], // Without ^ and $, other names would match too.
  port_whitelist: [443],
  allow_private_ips: true, // Only if a listed host has such an address.
  allow_udp_streams: false,
});
createServer((_request, response) => response.writeHead(404).end())
  .on("upgrade", (request, socket, head) => wisp.routeRequest(request, socket, head))
  .listen(5001, "127.0.0.1");
