// The Wisp relay that epoxy-tls and libcurl.js need.
import http from "node:http";
import { logging, server } from "@mercuryworkshop/wisp-js/server";
import { LOOPBACK, listen } from "../contestants/http.js";

/** Starts a relay that reaches these loopback ports and nothing else, and returns its URL. */
export async function startRelay(ports) {
  logging.set_level(logging.NONE);
  server.options.hostname_whitelist = [/^localhost$/, /^127\.0\.0\.1$/];
  server.options.port_whitelist = ports;
  server.options.dns_method = () => LOOPBACK;
  server.options.allow_loopback_ips = true;
  server.options.allow_udp_streams = false;
  const web = http.createServer().on("upgrade", (request, socket, head) => server.routeRequest(request, socket, head));
  return `ws://${LOOPBACK}:${await listen(web.unref())}/`;
}
