// curl against http.Server on our sockets.
import assert from "node:assert/strict";
import { randomBytes } from "node:crypto";
import http from "node:http";
import { SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { next, serve } from "../streams/support.js";
import { test } from "../support/harness.js";
import { REQUIRE, VERSIONS } from "../support/tls.js";
import { launch, peerTest } from "./support.js";

const upload = randomBytes(1 << 19).toString("hex");

async function curl(flags, mode = REQUIRE) {
  const web = http.createServer(async (request, response) => {
    const { socket } = request;
    if (!socket.authorized) await socket.requestClientCertificate();
    response.write(`${socket.getProtocol()} ${socket.info.peerCertificate.commonName}\n`);
    request.pipe(response);
  });
  const { server, port } = await serve({ context: { verify: { mode } } }, (socket) => web.emit("connection", socket));
  const failed = next(server, "tlsClientError");
  const line = `--silent --show-error --cacert ca.pem ${flags} https://127.0.0.1:${port}/`;
  return { failed, ...(await (await launch("curl", line, { upload })).ended) };
}

for (const version of VERSIONS) {
  const only = `--tls-max ${version.replace("TLSv", "")}`;

  peerTest(`${version}: curl uploads and downloads a megabyte over mutual TLS`, async () => {
    const { status, stdout, stderr } = await curl(`${only} --cert client.pem --data-binary @upload`);
    assert.deepEqual([status, stderr], [0, ""]);
    assert.ok(stdout === `${version} client\n${upload}`);
  });

  peerTest(`${version}: curl is told that its certificate has expired`, async () => {
    const { status, stdout, stderr, failed } = await curl(`${only} --cert expired.pem --verbose`);
    assert.deepEqual([status > 0, stdout, (await failed)[0].code], [true, "", "X509_V_ERR_CERT_HAS_EXPIRED"]);
    assert.match(stderr, /alert.* certificate expired/i);
  });
}

peerTest("curl is asked for its certificate after it has sent the request", async () => {
  const { status, stdout } = await curl("--cert client.pem", REQUIRE | SSL_VERIFY_POST_HANDSHAKE);
  assert.deepEqual([status, stdout], [0, "TLSv1.3 client\n"]);
});

test.run();
