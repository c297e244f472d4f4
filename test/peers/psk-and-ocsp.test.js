// Pre-shared keys, OCSP stapling and key updates against s_server, s_client, GnuTLS and nginx, and on the command line.
import assert from "node:assert/strict";
import { begin, workIn } from "../cli/support.js";
import { dial, drain, echo, next, serve } from "../streams/support.js";
import { test } from "../support/harness.js";
import { ocspResponse } from "../support/ocsp.js";
import { intermediate, root, serverLeaf, VERSIONS } from "../support/tls.js";
import { freePort } from "../support/tools.js";
import { hear, launch, peerTest } from "./support.js";

const HEX = "000102030405060708090a0b0c0d0e0f";
const psk = { identity: "device", key: Buffer.from(HEX, "hex") };
const WITH_KEY = `-psk ${HEX} -psk_identity device`;
const CERTIFICATE = "-cert server.pem -cert_chain intermediate.pem";
const staples = {
  good: ocspResponse(serverLeaf, intermediate),
  revoked: ocspResponse(serverLeaf, intermediate, { status: "R" }),
};

async function theirServer(flags) {
  const server = await launch("openssl", `s_server -accept 127.0.0.1:0 ${flags}`, staples);
  return { server, port: Number((await server.printed(/ACCEPT 127\.0\.0\.1:(\d+)\n/))[1]) };
}

/** Our echo server's socket, and the program that connected to it. */
async function theirClient(context, name, line) {
  const { server, port } = await serve({ context }, echo);
  const accepted = next(server, "secureConnection");
  const client = await launch(name, line.replace("PORT", port));
  const left = client.ended.then(({ stderr }) => assert.fail(`${name} has ended: ${stderr}`));
  return { client, ours: (await Promise.race([accepted, left]))[0] };
}

for (const version of VERSIONS) {
  const only = `-${version.replace("TLSv1.", "tls1_")}`;

  peerTest(`${version}: our client proves a key to s_server`, async () => {
    const { server, port } = await theirServer(`${only} -nocert ${WITH_KEY}`);
    const socket = dial(port, { context: { psk, trust: undefined } });
    socket.write("from wasm\n");
    await server.printed(/from wasm/);
    assert.deepEqual([socket.getProtocol(), socket.authorized, socket.info.pskIdentity], [version, true, "device"]);
  });

  // With ECDHE-PSK in TLS 1.2, gnutls-cli 3.7 crashes, against s_server too. In TLS 1.3, OpenSSL insists on ECDHE.
  const exchange = version === "TLSv1.2" ? "PSK" : "ECDHE-PSK";
  const priority = `NORMAL:-VERS-ALL:+VERS-${version.replace("v", "")}:-KX-ALL:+${exchange}`;
  for (const [name, line] of [
    ["openssl", `s_client -connect 127.0.0.1:PORT ${only} ${WITH_KEY}`],
    ["gnutls-cli", `--port PORT --priority ${priority} --pskusername device --pskkey ${HEX} 127.0.0.1`],
  ]) {
    peerTest(`${version}: ${name} proves a key to our server`, async () => {
      const context = {
        cert: undefined,
        key: undefined,
        psk: (identity) => (identity === "device" ? psk.key : undefined),
      };
      const { client, ours } = await theirClient(context, name, line);
      assert.deepEqual([ours.getProtocol(), ours.authorized, ours.info.pskIdentity], [version, true, "device"]);
      client.type("an echo\n");
      await client.printed(/an echo/);
    });
  }

  peerTest(`${version}: s_client reads our staple`, async () => {
    const line = `s_client -connect 127.0.0.1:PORT ${only} -status`;
    const { client } = await theirClient({ ocspResponse: staples.revoked }, "openssl", line);
    await client.printed(/Cert Status: revoked/);
  });

  peerTest(`${version}: our client checks nginx's staple`, async () => {
    const ports = { good: await freePort(), revoked: await freePort() };
    const servers = Object.entries(ports).map(
      ([file, port]) => `server {
        listen 127.0.0.1:${port} ssl; ssl_protocols ${version}; return 200 stapled;
        ssl_certificate server.pem; ssl_certificate_key server.pem; ssl_stapling on; ssl_stapling_file ${file};
      }`,
    );
    const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((name) => `${name}_temp_path .;`);
    const configuration = `daemon off; master_process off; pid nginx.pid; error_log stderr info; events {}
      http { access_log off; ${folders.join(" ")} ${servers.join(" ")} }`;
    const nginx = await launch("nginx", "-p . -c nginx.conf -e stderr", { "nginx.conf": configuration, ...staples });
    await nginx.printed(/getrlimit/);
    const context = { verify: { ocsp: "require" } };
    const socket = dial(ports.good, { context });
    socket.write("GET / HTTP/1.1\r\nHost: localhost\r\n\r\n");
    await hear(socket, /stapled/);
    assert.equal((await drain(dial(ports.revoked, { context }))).error.code, "X509_V_ERR_CERT_REVOKED");
  });
}

peerTest("our client updates its keys in the middle of a transfer to s_server, which answers", async () => {
  const { server, port } = await theirServer(`${CERTIFICATE} -msg`);
  const socket = dial(port);
  await next(socket, "secureConnect");
  socket.write("first half\n");
  socket.connection.updateKeys({ requestPeer: true });
  socket.write("second half\n");
  await server.printed(/<<< TLS 1.3, Handshake \[length 0005\], KeyUpdate[\s\S]*second half/);
  server.type("under new keys\n");
  await hear(socket, /under new keys/);
  await server.printed(/>>> TLS 1.3, Handshake \[length 0005\], KeyUpdate/);
});

peerTest("our server updates its keys in the middle of a transfer to s_client", async () => {
  const { client, ours } = await theirClient({}, "openssl", "s_client -connect 127.0.0.1:PORT -msg");
  ours.write("first half\n");
  ours.connection.updateKeys();
  ours.write("second half\n");
  await client.printed(/<<< TLS 1.3, Handshake \[length 0005\], KeyUpdate[\s\S]*second half/);
});

async function command(serverFlags, clientFlags) {
  const server = begin(`serve 0 -naccept 1 ${serverFlags}`);
  const [, port] = await server.printed(/Echoing on 127\.0\.0\.1:(\d+)/);
  const client = await begin(`connect 127.0.0.1:${port} ${clientFlags}`, { input: "ping" }).ended;
  await server.ended;
  return client;
}

test("connect and serve take -psk, -psk_identity and -nocert", async () => {
  const { status, stdout, stderr } = await command(`-nocert ${WITH_KEY}`, WITH_KEY);
  assert.deepEqual([status, stdout], [0, "ping"]);
  assert.match(stderr, /authenticated by the pre-shared key of "device"/);
  assert.match((await command(`-nocert ${WITH_KEY}`, `-psk ${HEX}`)).stderr, /no pre-shared key under/);
  assert.match((await begin("connect localhost:1 -psk xyz").ended).stderr, /-psk takes .* hex digits/);
});

test("connect and serve take -status, -ocsp_check_leaf and -status_file", async () => {
  workIn({ "ca.pem": root.pem, "server.pem": serverLeaf.cert + serverLeaf.key, ...staples });
  for (const [server, client, status, said] of [
    ["-status_file good", "-ocsp_check_leaf", 0, /OCSP staple/],
    ["-status_file revoked", "-status", 2, /certificate revoked/],
    ["-status_file revoked", "-status -verify_mode none", 0, /warning: .*OCSP staple.*certificate revoked/],
    ["", "-status", 0, /authenticated as/],
    ["", "-ocsp_check_leaf", 2, /stapled no OCSP response/],
  ]) {
    const result = await command(`-cert server.pem ${server}`, `-CAfile ca.pem ${client}`);
    assert.equal(result.status, status);
    assert.match(result.stderr, said);
  }
  const mistaken = await begin("serve 0 -cert server.pem -status_file ca.pem").ended;
  assert.match(mistaken.stderr, /-status_file ca\.pem: is no OCSP response in DER/);
});

test("serve takes a second identity as -dcert and -dkey, and connect picks one with -sigalgs", async () => {
  const second = intermediate.leaf("second", { key: "Ed25519", altNames: ["127.0.0.1"] });
  workIn({ "ca.pem": root.pem, "first.pem": serverLeaf.cert + serverLeaf.key, cert: second.cert, key: second.key });
  for (const [list, name] of [
    ["ed25519", "second"],
    ["ECDSA+SHA256", "localhost"],
  ]) {
    const { stderr } = await command("-cert first.pem -dcert cert -dkey key", `-CAfile ca.pem -sigalgs ${list}`);
    assert.match(stderr, new RegExp(`authenticated as CN=${name}`));
  }
});

test.run();
