// External keys and several identities under streams, sockets and the command line, and against native openssl.
import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "libssl-wasm/node";
import { assertMistake, begin, cli, workIn } from "../cli/support.js";
import { launch, peerTest } from "../peers/support.js";
import {
  dial,
  echo,
  listen,
  next,
  read,
  rejection,
  roundTrip,
  serve,
  settle,
  starting,
  streams,
  write,
} from "../streams/support.js";
import { test } from "../support/harness.js";
import { identity, intermediate, REQUIRE, root, VERSIONS } from "../support/tls.js";
import { leafOf, signerOf, slowSigner } from "./support.js";

const [ec, rsa, ed] = ["P-256", "RSA-2048", "Ed25519"].map(leafOf);
const external = (leaf, key = signerOf(leaf)) => ({ cert: leaf.cert, key });
const NO_CERT = { cert: undefined, key: undefined };
const SCHEMES = [
  ["ecdsa_secp256r1_sha256", "P-256"],
  ["rsa_pss_rsae_sha384", "RSA-2048"],
  ["ed25519", "Ed25519"],
];

async function untilAsked({ requests }) {
  while (requests.length === 0) await settle();
  return requests[0];
}

for (const version of VERSIONS) {
  const only = `-${version.replace("TLSv1.", "tls1_")}`;
  const schemes = version === "TLSv1.2" ? [...SCHEMES, ["rsa_pkcs1_sha256", "RSA-2048"]] : SCHEMES;
  const identities = [external(rsa), identity(ec), external(ed)];

  peerTest(
    `${version}: s_client -sigalgs picks among a server's identities, and accepts their signatures`,
    async () => {
      const { port } = await serve({ context: { ...NO_CERT, identities } }, (socket) => socket.write("welcome\n"));
      for (const [scheme, name] of schemes) {
        const line = `s_client -connect 127.0.0.1:${port} -CAfile ca.pem -verify_return_error ${only} -sigalgs ${scheme}`;
        const client = await launch("openssl", line);
        await client.printed(new RegExp(`subject=CN ?= ?${name}\n.*Verification: OK.*welcome`, "s"));
      }
    },
  );

  peerTest(`${version}: s_server -client_sigalgs picks among a client's identities`, async () => {
    for (const [scheme, name] of schemes) {
      const checks = `-CAfile ca.pem -Verify 2 -verify_return_error -client_sigalgs ${scheme}`;
      const line = `s_server -accept 127.0.0.1:0 -cert server.pem -cert_chain intermediate.pem ${only} ${checks}`;
      const server = await launch("openssl", line);
      dial(Number((await server.printed(/ACCEPT 127\.0\.0\.1:(\d+)\n/))[1]), { context: { identities } }).write("hi\n");
      await server.printed(new RegExp(`subject=CN ?= ?${name}\n.*\nhi\n`, "s"));
    }
  });

  test(`${version}: streams wait for both sides' keys, at the start and at a later request`, async () => {
    const key = signerOf(rsa);
    const { client, server } = await streams({
      version,
      client: { ...external(rsa, key), postHandshakeAuth: true },
      server: { ...external(ec), verify: { mode: REQUIRE } },
    });
    const reading = read(client);
    await (version === "TLSv1.3" ? server.requestClientCertificate() : server.renegotiate());
    await write(server, "hello");
    assert.deepEqual([await reading, server.connection.authenticated, key.used.length], ["hello", true, 2]);
    await Promise.all([
      client.readable.cancel(),
      server.readable.cancel(),
      client.writable.abort(),
      server.writable.abort(),
    ]);
  });
}

test("aborting startTls during the wait aborts the signer's signal", async () => {
  const [key, controller] = [slowSigner(ec), new AbortController()];
  const started = starting({ server: external(ec, key), serverOptions: { signal: controller.signal } });
  const { signal } = await untilAsked(key);
  controller.abort(new Error("enough"));
  const [error] = await Promise.all([started.server, started.client].map(rejection));
  await settle();
  assert.deepEqual([error.message, signal.aborted], ["enough", true]);
});

test("a socket whose signer hangs runs into handshakeTimeout", async () => {
  const key = slowSigner(ec);
  const { server, port } = await serve({ context: external(ec, key), handshakeTimeout: 1000 });
  const [[error]] = await Promise.all([next(server, "tlsClientError"), once(dial(port), "error")]);
  await settle();
  assert.match(error.code, /TIMEOUT/);
  assert.ok(key.requests.every(({ signal }) => signal.aborted));
});

test("setSecureContext replaces a certificate with identities, and those with a certificate", async () => {
  const server = createServer(external(ed), echo);
  const port = await listen(server);
  for (const [options, name] of [
    [{ identities: [external(rsa), identity(ec)] }, "P-256"],
    [external(rsa), "RSA-2048"],
  ]) {
    server.setSecureContext(options);
    const socket = dial(port, { servername: "localhost" });
    assert.deepEqual([await roundTrip(socket), socket.info.peerCertificate.commonName], ["ping", name]);
  }
});

const FILES = {
  "ca.pem": root.pem,
  "ec.pem": ec.cert,
  "rsa.pem": rsa.cert,
  "rsa.key": rsa.key,
  "other.pem": intermediate.leaf("other").cert,
  "signer.mjs": `import { sign } from "node:crypto";
    export default { sign: async (data) => sign("sha256", data, ${JSON.stringify(ec.key)}) };`,
  "failing.mjs": "export default { cause: 'card removed', sign() { throw new Error(this.cause); } };",
  "empty.mjs": "",
  "broken.mjs": "throw new Error('no card')",
};

test("serve and connect take -signer, -dcert and -sigalgs", async () => {
  workIn(FILES);
  const own = "-cert ec.pem -signer signer.mjs -dcert rsa.pem -dkey rsa.key -CAfile ca.pem";
  const server = begin(`serve 0 -json -naccept 2 ${own}`);
  const { port } = JSON.parse((await server.printed(/^.*\n/))[0]);
  for (const [scheme, name] of SCHEMES.slice(0, 2)) {
    const line = `connect 127.0.0.1:${port} -servername localhost -sigalgs ${scheme} ${own}`;
    const { status, stdout, stderr } = await cli(line, { input: "hello" });
    assert.deepEqual([status, stdout], [0, "hello"], stderr);
    assert.match(stderr, new RegExp(`peer authenticated as CN=${name}\n`));
  }
  assert.match((await server.ended).stdout, /"CN=P-256".*"CN=RSA-2048"/s);
});

test("connect blames a signer's failure on the signer, and not on the network", async () => {
  workIn(FILES);
  const server = begin("serve 0 -json -naccept 1 -cert rsa.pem -key rsa.key -CAfile ca.pem");
  const { port } = JSON.parse((await server.printed(/^.*\n/))[0]);
  const own = "-cert ec.pem -signer failing.mjs -CAfile ca.pem";
  const { status, stderr } = await cli(`connect 127.0.0.1:${port} -servername localhost ${own}`);
  assert.match(stderr, /failed: -signer failing\.mjs: didn't sign: card removed/);
  assert.equal(status, 2);
  await server.ended;
});

test("updateKeys on a socket that the peer has closed doesn't throw", async () => {
  const { port } = await serve({}, (socket) => socket.end());
  const socket = dial(port).resume();
  await once(socket, "close");
  assert.doesNotThrow(() => socket.connection.updateKeys());
});

test("a mistake in those flags names the flag and its file", async () => {
  workIn(FILES);
  const first = "-cert ec.pem -signer signer.mjs";
  for (const [flags, pattern] of [
    ["-dcert rsa.pem", /a second certificate needs -cert and -dcert/],
    [`${first} -key rsa.key`, /Cannot use -signer with -key/],
    [`${first} -dcert other.pem -dkey rsa.key`, /-dkey rsa\.key: .*does not match .* in -dcert other\.pem/],
    ["-cert rsa.pem -key rsa.key -dcert rsa.pem -dkey rsa.key", /-dcert rsa\.pem: is a second one/],
    [`${first} -dcert rsa.pem -dpass secret`, /-dpass must begin with/],
    [`${first} -sigalgs nothing`, /-sigalgs nothing: OpenSSL refuses/],
    ["-signer signer.mjs", /-cert: is missing/],
    ["-cert ec.pem -signer nowhere.mjs", /-signer nowhere\.mjs: /],
    ["-cert ec.pem -signer empty.mjs", /-signer empty\.mjs: must have a Signer/],
    ["-cert ec.pem -signer broken.mjs", /-signer broken\.mjs: can't be loaded: no card/],
  ]) {
    assertMistake(await cli(`serve 0 ${flags}`), pattern);
  }
});

test.run();
