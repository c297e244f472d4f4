// Other people's servers and relays, on loopback, for as long as the running test.
import { createServer } from "node:http";
import { join } from "node:path";
import { root, serverLeaf } from "../support/tls.js";
import { debianProgram, freePort, importTool, untilListening } from "../support/tools.js";
import { start, temporaryFolder } from "../support/workspace.js";
import { listen } from "./support.js";

export const LARGE = Array.from({ length: 400_000 }, (_, index) => index).join();

async function launch(name, args, port, files = {}) {
  const cwd = temporaryFolder({
    "server.pem": serverLeaf.cert,
    "server.key": serverLeaf.key,
    "ca.pem": root.pem,
    "large.txt": LARGE,
    ...files,
  });
  const { ended } = start(await debianProgram(name), args(cwd), { cwd });
  await Promise.race([untilListening(port), ended.then(({ stderr }) => Promise.reject(new Error(stderr)))]);
  return { port, url: `https://127.0.0.1:${port}` };
}

/** It requires a certificate, and closes each connection after 20 requests: in HTTP/2, with a GOAWAY. */
export async function startNginx(protocol) {
  const port = await freePort();
  const configuration = `
    daemon off; master_process off; pid nginx.pid; error_log stderr;
    events {}
    http {
      access_log off;
      ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path .;`).join(" ")}
      server {
        listen 127.0.0.1:${port} ssl ${protocol === "h2" ? "http2" : ""};
        ssl_protocols TLSv1.2 TLSv1.3;
        ssl_certificate server.pem; ssl_certificate_key server.key;
        ssl_verify_client on; ssl_verify_depth 2; ssl_client_certificate ca.pem;
        keepalive_requests 20; gzip on; gzip_types text/plain;
        location = /large.txt { root .; }
        location / { return 200 "$ssl_client_s_dn $server_protocol"; }
      }
    }`;
  return launch("nginx", () => ["-p", ".", "-c", "nginx.conf", "-e", "stderr"], port, { "nginx.conf": configuration });
}

/** It requires a certificate, pads its frames, sends trailers, and answers an upload with the same bytes. */
export async function startNghttpd() {
  const port = await freePort();
  const flags = ["--address=127.0.0.1", "--verify-client", "--echo-upload", "--padding=7", "--trailer=late: 1"];
  return launch("nghttpd", (cwd) => [...flags, `--htdocs=${join(cwd)}`, port, "server.key", "server.pem"], port);
}

export async function startWebsockify(target) {
  const port = await freePort();
  await launch("websockify", () => [`127.0.0.1:${port}`, `127.0.0.1:${target}`], port);
  return `ws://127.0.0.1:${port}/`;
}

/** wisp-js, which reaches these ports of 127.0.0.1 and nothing else. */
export async function startWisp(ports) {
  const { logging, server } = await importTool("@mercuryworkshop/wisp-js/server");
  logging.set_level(logging.NONE);
  Object.assign(server.options, {
    hostname_whitelist: [/^127\.0\.0\.1$/],
    port_whitelist: ports,
    allow_loopback_ips: true,
    allow_udp_streams: false,
  });
  const relay = await listen(
    createServer().on("upgrade", (request, socket, head) => server.routeRequest(request, socket, head)),
    "ws",
  );
  return { ...relay, url: `${relay.url}/` };
}
