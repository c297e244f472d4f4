// nginx with ssl_verify_client on, from https.Agent on our sockets.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import https from "node:https";
import { connect } from "libssl-wasm/node";
import { dial, expiredClient, readAll } from "../streams/support.js";
import { after, test } from "../support/harness.js";
import { clientContext, clientLeaf, identity, pki, VERSIONS } from "../support/tls.js";
import { freePort } from "../support/tools.js";
import { launch, peerTest } from "./support.js";

const large = randomBytes(1 << 20);

const configuration = (port, version) => `
  daemon off; master_process off; pid nginx.pid; error_log stderr info;
  events {}
  http {
    access_log off;
    ${["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path .;`).join(" ")}
    server {
      listen 127.0.0.1:${port} ssl;
      ssl_protocols ${version};
      ssl_certificate server.pem; ssl_certificate_key server.pem;
      ssl_verify_client on; ssl_verify_depth 2; ssl_client_certificate ca.pem;
      location = /large { root .; }
      location / { return 200 "$ssl_protocol $ssl_client_verify $ssl_client_s_dn $ssl_session_reused"; }
    }
  }`;

async function startNginx(version) {
  const port = await freePort();
  const nginx = await launch("nginx", "-p . -c nginx.conf -e stderr", {
    "nginx.conf": configuration(port, version),
    large,
  });
  // It logs this once it listens.
  await nginx.printed(/getrlimit/);
  return { nginx, port };
}

async function get(port, path, options) {
  const agent = Object.assign(new https.Agent({ context: clientContext(options) }), { createConnection: connect });
  after(() => agent.destroy());
  const [response] = await once(https.get({ host: "127.0.0.1", port, path, agent }), "response");
  return { status: response.statusCode, body: await readAll(response) };
}

for (const version of VERSIONS) {
  peerTest(`${version}: nginx verifies our client, sends it a file, and resumes its session`, async () => {
    const { port } = await startNginx(version);
    const context = identity(clientLeaf);
    assert.equal(String((await get(port, "/", context)).body), `${version} SUCCESS CN=client .`);
    assert.ok((await get(port, "/large", context)).body.equals(large));

    const visit = async (session) => {
      const socket = dial(port, { context, session });
      socket.write("GET / HTTP/1.0\r\n\r\n");
      return { answer: String(await readAll(socket)), session: socket.getSession() };
    };
    assert.match((await visit((await visit()).session)).answer, /SUCCESS CN=client r$/);
  });

  // nginx finishes the handshake whatever the certificate, and refuses in HTTP.
  peerTest(`${version}: nginx refuses our client with no certificate, or an expired one`, async () => {
    const { nginx, port } = await startNginx(version);
    const [none, expired] = [await get(port, "/", {}), await get(port, "/", identity(expiredClient))];
    assert.deepEqual([none.status, expired.status], [400, 400]);
    assert.match(String(none.body), /No required SSL certificate was sent/);
    await nginx.printed(/verify error: \(10:certificate has expired\)/);
  });

  peerTest(`${version}: our client refuses nginx under another root`, async () => {
    const { nginx, port } = await startNginx(version);
    await assert.rejects(get(port, "/", { trust: pki.root("Other Root").pem }), { verifyResult: 20 });
    await nginx.printed(/alert number 48/);
  });
}

test.run();
