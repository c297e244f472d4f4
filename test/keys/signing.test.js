// A CryptoKey or a Signer as the key.
import assert from "node:assert/strict";
import { connectPair, SSL_AD_INTERNAL_ERROR, SSL_VERIFY_NONE, SSL_VERIFY_POST_HANDSHAKE } from "libssl-wasm";
import { init, openssl, test } from "../support/harness.js";
import {
  BOTH_DONE,
  bytes,
  clientContext,
  connect,
  exchange,
  identity,
  intermediate,
  names,
  pair,
  pki,
  REQUIRE,
  root,
  send,
  serverContext,
  text,
  VERSIONS,
} from "../support/tls.js";
import { importKey, leafOf, signerOf, signWith, slowSigner, WEB_KEYS } from "./support.js";

const [ec, rsa] = [leafOf("P-256"), leafOf("RSA-2048")];
const ROLES = ["client", "server"];
const OTHER = { client: "server", server: "client" };
const OLD = { minVersion: "TLSv1", ciphers: "DEFAULT:@SECLEVEL=0" };
const tick = () => new Promise(setImmediate);

/** Options for a pair in which `role` has the identity `own`. */
const holding = (role, own, peer) =>
  role === "client"
    ? { client: own, server: { verify: { mode: REQUIRE }, ...peer } }
    : { server: own, client: { ...peer } };

for (const version of VERSIONS) {
  test(`${version}: both sides sign with each kind of non-extractable CryptoKey`, async () => {
    for (const [type, algorithm, scheme] of WEB_KEYS) {
      const own = { cert: leafOf(type).cert, key: await importKey(leafOf(type).key, algorithm) };
      const server = { ...own, verify: { mode: REQUIRE } };
      const sides = await connect({ version, client: { ...own, groups: "X25519:P-256:P-384:P-521" }, server });
      assert.deepEqual(sides.outcome, BOTH_DONE, scheme);
      for (const role of ROLES) {
        assert.deepEqual([sides[role].authenticated, sides[role].peerCertificate.commonName], [true, type]);
        assert.equal(sides[role].protocol, scheme.includes("pkcs1") ? "TLSv1.2" : version);
      }
      assert.equal(send(sides.client, sides.server, "hello"), "hello");
    }
  });

  for (const role of ROLES) {
    const story = (name, body) => test(`${version} ${role}: ${name}`, body);
    const attempt = (own, peer) => connect({ version, ...holding(role, own, peer) });

    story("a signer is asked once, for its best scheme that the peer accepts", async () => {
      const pss = (...sizes) => sizes.map((size) => `rsa_pss_rsae_sha${size}`);
      for (const [leaf, schemes, accepted, expected] of [
        [rsa, undefined, pss(384, 256), pss(384)],
        [rsa, pss(512, 384, 256), pss(256, 384), pss(384)],
        [rsa, ["ed25519", ...pss(512)], pss(256, 384, 512), pss(512)],
        [leafOf("P-384"), undefined, ["ecdsa_secp384r1_sha384"], ["ecdsa_secp384r1_sha384"]],
        [leafOf("RSA-PSS-2048"), undefined, ["rsa_pss_pss_sha256"], ["rsa_pss_pss_sha256"]],
        [leafOf("Ed448"), undefined, ["ed448"], ["ed448"]],
      ]) {
        const key = signerOf(leaf, schemes);
        const config = { SignatureAlgorithms: ["ecdsa_secp256r1_sha256", ...accepted].join(":") };
        assert.deepEqual((await attempt({ cert: leaf.cert, key }, { config })).outcome, BOTH_DONE);
        assert.deepEqual(key.used, expected);
      }
    });

    story("a signature may be DER or r and s, come at once, and be an ArrayBuffer", async () => {
      for (const dsaEncoding of ["der", "ieee-p1363"]) {
        const sign = (data, scheme) => {
          const signature = Uint8Array.from(signWith(ec.key, data, scheme, { dsaEncoding }));
          data.fill(0);
          return signature.buffer;
        };
        const sides = pair({ version, ...holding(role, { cert: ec.cert, key: { sign } }) });
        exchange(sides);
        assert.equal(sides[OTHER[role]].authenticated, true);
      }
    });

    story("the handshake is pending while the key signs, and other connections go on", async () => {
      const key = slowSigner(ec);
      const options = holding(role, { cert: ec.cert, key, maxVersion: version });
      const contexts = { client: clientContext(options.client), server: serverContext(options.server) };
      const [first, second] = [pair(contexts), pair(contexts)];
      for (const sides of [first, second]) exchange(sides);
      first[role].write(bytes("early"));
      key.requests[1].answer();
      assert.deepEqual(await connectPair(second.client, second.server), BOTH_DONE);
      assert.deepEqual([first[role].handshake(), key.requests.length], ["pending", 2]);
      key.requests[0].answer();
      assert.deepEqual(await connectPair(first.client, first.server), BOTH_DONE);
      assert.equal(text(first[OTHER[role]].read()), "early");
      first[role].free();
      await tick();
      assert.equal(key.requests[0].signal.aborted, false);
    });

    story("a signer's failure ends the connection with its cause, and the context goes on", async () => {
      const own = new Error("the card was pulled out");
      const bad = { code: "ERR_BAD_SIGNATURE", message: /^key returned \d+ bytes that are no ecdsa_secp256r1_sha256/ };
      let sign;
      const options = holding(role, {
        cert: ec.cert,
        key: { sign: (...given) => sign(...given) },
        maxVersion: version,
      });
      const contexts = { client: clientContext(options.client), server: serverContext(options.server) };
      for (const [misbehave, expected] of [
        [() => assert.fail(own), own],
        [() => Promise.reject(own), own],
        [
          async () => "c2ln",
          { option: "key.sign", message: /must return a Uint8Array or an ArrayBuffer, not a string/ },
        ],
        [() => {}, { option: "key.sign" }],
        [async () => new Uint8Array(0), bad],
        [async () => new Uint8Array(64), bad],
        [async () => new Uint8Array(70_000), bad],
        [async (data, scheme) => signWith(pki.key(), data, scheme), bad],
        [async (data, scheme) => signWith(ec.key, data.subarray(1), scheme), bad],
        [async (data, scheme) => Buffer.concat([signWith(ec.key, data, scheme), bytes("!")]), bad],
      ]) {
        sign = misbehave;
        const { outcome } = await connect(contexts);
        assert.throws(() => assert.fail(outcome[role].error), expected);
        assert.equal(outcome[OTHER[role]].error.alertReceived, SSL_AD_INTERNAL_ERROR);
      }
      sign = (data, scheme) => signWith(ec.key, data, scheme);
      assert.deepEqual((await connect(contexts)).outcome, BOTH_DONE);
    });

    story("freeing during the wait aborts the signal, ignores a late answer and leaks nothing", async () => {
      const instance = await init();
      const abandon = async (late) => {
        const key = slowSigner(ec);
        const options = holding(role, { cert: ec.cert, key, maxVersion: version });
        const contexts = {
          client: clientContext(options.client, instance),
          server: serverContext(options.server, instance),
        };
        const sides = pair(contexts);
        exchange(sides);
        const { pending } = sides[role];
        for (const resource of [...Object.values(contexts), ...Object.values(sides)]) resource.free();
        await pending;
        assert.equal(key.requests[0].signal.aborted, true);
        late(key.requests[0]);
        await tick();
        return instance.memoryUsage().allocatedBytes;
      };
      const before = await abandon(() => {});
      for (let round = 0; round < 15; round++) await abandon(({ answer }) => answer());
      // The allocator rounds a few blocks up. The smallest leak would be 12 bytes a round.
      const grown = (await abandon(({ reject }) => reject(new Error("too late")))) - before;
      assert.ok(grown < 16 * 12, `${grown} bytes`);
    });

    story("when the peer accepts none of its schemes, the signer isn't asked, and the error says so", async () => {
      const key = signerOf(rsa, ["rsa_pss_rsae_sha512"]);
      const config = { SignatureAlgorithms: "ecdsa_secp256r1_sha256:rsa_pss_rsae_sha256" };
      const { outcome } = await attempt({ cert: rsa.cert, key }, { config });
      assert.match(outcome[role].error.message, /the CryptoKey or Signer wasn't used/);
      assert.deepEqual(key.used, []);
    });

    story("with a deterministic scheme, the wire bytes are those of the same key as PEM", async () => {
      for (const [type, algorithm, scheme] of WEB_KEYS.slice(version === "TLSv1.2" ? -2 : -1)) {
        const now = Date.now();
        const wire = async (key) => {
          // To sign with RSA from PEM, OpenSSL draws a blinding factor, which shifts the seeded stream. So each side
          // has its own stream, and TLS 1.2 has no random nonces or tickets to draw afterwards.
          const seeded = (insecureSeed) => init({ insecureSeed, now: () => now });
          const config = {
            SignatureAlgorithms: `ecdsa_secp256r1_sha256:${scheme}`,
            CipherString: "ECDHE+CHACHA20",
            Options: "-SessionTicket",
          };
          const options = holding(role, { cert: leafOf(type).cert, key, maxVersion: version }, { config });
          const sides = pair({
            client: clientContext(options.client, await seeded("client")),
            server: serverContext(options.server, await seeded("server")),
          });
          const sent = { client: [], server: [] };
          for (const from of ROLES) {
            const take = sides[from].takeOutgoing.bind(sides[from]);
            sides[from].takeOutgoing = () => sent[from].at(sent[from].push(take()) - 1);
          }
          assert.deepEqual(await connectPair(sides.client, sides.server), BOTH_DONE);
          send(sides.client, sides.server, "hello");
          return ROLES.map((from) => Buffer.concat(sent[from]).toString("hex"));
        };
        const { key } = leafOf(type);
        assert.deepEqual(await wire(await importKey(key, algorithm)), await wire(key), scheme);
      }
    });
  }

  test(`${version}: each later certificate request is signed by the key that is chosen for it`, async () => {
    const [own, chosen] = [signerOf(ec), signerOf(rsa)];
    const choices = [{ cert: rsa.cert, key: chosen }, undefined, identity(leafOf("Ed25519")), undefined];
    const selectClientCertificate = async () => choices.shift();
    const serverKey = signerOf(ec);
    const { client, server } = await connect({
      version,
      client: { cert: ec.cert, key: own, selectClientCertificate, postHandshakeAuth: true },
      server: { cert: ec.cert, key: serverKey, verify: { mode: SSL_VERIFY_NONE } },
    });
    server.setVerify(REQUIRE | SSL_VERIFY_POST_HANDSHAKE);
    for (const expected of ["RSA-2048", "P-256", "Ed25519", "P-256"]) {
      if (version === "TLSv1.3") server.requestClientCertificate();
      else server.renegotiate();
      client.write(bytes("meanwhile"));
      assert.deepEqual(await connectPair(client, server), BOTH_DONE);
      assert.deepEqual([server.peerCertificate.commonName, text(server.read())], [expected, "meanwhile"]);
    }
    const counts = [own, chosen, serverKey].map(({ used }) => used.length);
    assert.deepEqual(counts, [2, 1, version === "TLSv1.3" ? 1 : 5]);
  });

  test(`${version}: a resumed handshake needs no signature`, async () => {
    const key = signerOf(ec);
    const own = { cert: ec.cert, key, maxVersion: version };
    const contexts = { client: clientContext(own), server: serverContext({ ...own, verify: { mode: REQUIRE } }) };
    const { session } = (await connect(contexts)).client;
    const { server } = await connect({ ...contexts, connection: { session } });
    assert.deepEqual([server.resumed, server.authenticated, key.used.length], [true, true, 2]);
  });
}

test("a server signs after a HelloRetryRequest, and from a context that selectContext picked", async () => {
  const key = signerOf(ec);
  const picked = serverContext({ cert: ec.cert, key, groups: "P-384" });
  const { client } = await connect({ server: { selectContext: async () => picked } });
  assert.deepEqual([client.group, client.peerCertificate.commonName, key.used.length], ["secp384r1", "P-256", 1]);
});

test("StrictCertCheck accepts a certificate that is signed by a scheme which its own key can't make", async () => {
  const leaf = intermediate.leaf("localhost", { digest: "sha384" });
  for (const role of ROLES) {
    for (const key of [leaf.key, signerOf(leaf)]) {
      const own = { cert: leaf.cert, key, config: { Options: "StrictCertCheck" } };
      const sides = await connect({ version: "TLSv1.2", ...holding(role, own) });
      assert.deepEqual([sides.outcome, sides[OTHER[role]].authenticated], [BOTH_DONE, true]);
    }
  }
});

test("an ML-DSA signer gets as far as the check of its signature", async () => {
  const key = { sign: () => new Uint8Array(3309) };
  const { outcome } = await connect({ server: { cert: leafOf("ML-DSA-65").cert, key } });
  assert.match(outcome.server.error.message, /are no mldsa65 signature/);
});

test("a server whose key can only sign passes over RSA key exchange, and can use DHE", async () => {
  const server = { cert: rsa.cert, key: signerOf(rsa) };
  const offering = (ciphers) => connect({ version: "TLSv1.2", client: { ciphers }, server });
  assert.equal(
    (await offering("AES128-GCM-SHA256:DHE-RSA-AES128-GCM-SHA256")).client.cipher,
    "DHE-RSA-AES128-GCM-SHA256",
  );
  assert.match((await offering("AES128-GCM-SHA256")).outcome.server.error.message, /no shared cipher.*ECDHE or DHE/);
});

test("a peer that stops below TLS 1.2 gets no signature", async () => {
  for (const role of ROLES) {
    const key = signerOf(rsa);
    const { outcome } = await connect(
      holding(role, { cert: rsa.cert, key, ...OLD }, { ...OLD, maxVersion: "TLSv1.1" }),
    );
    assert.match(outcome[role].error.message, /needs TLS 1\.2 or later/);
    assert.deepEqual(key.used, []);
  }
});

test("a PSS signature with another salt is refused, and the error gives the length", async () => {
  const { outcome } = await connect({ server: { cert: rsa.cert, key: signerOf(rsa, undefined, { saltLength: 20 }) } });
  assert.match(outcome.server.error.message, /no rsa_pss_rsae_sha256 signature.*a salt of 32 bytes/);
});

test("the leaf is found wherever it stands in cert", async () => {
  const { client } = await connect({ server: { cert: [root.pem, intermediate.pem, ec.pem], key: signerOf(ec) } });
  assert.deepEqual([client.authenticated, names(client.peerChain)[0]], [true, "P-256"]);
});

test("a key that can't work is refused when the context is made", async () => {
  const generate = (algorithm, usages) => crypto.subtle.generateKey(algorithm, false, usages);
  const p384 = await generate({ name: "ECDSA", namedCurve: "P-384" }, ["sign", "verify"]);
  const pkcs1 = await importKey(rsa.key, { name: "RSASSA-PKCS1-v1_5", hash: "SHA-256" });
  const cert = ec.cert;
  for (const [options, message] of [
    [{ key: signerOf(ec) }, /^cert: is missing/],
    [{ cert: ec.key, key: signerOf(ec) }, /^cert: holds a private key, but no certificate/],
    [{ cert, key: p384.publicKey }, /^key: is a public CryptoKey/],
    [{ cert, key: p384.privateKey }, /^key: signs with ecdsa_secp384r1_sha384, but the key in cert needs/],
    [{ cert, key: [p384.privateKey] }, /^key: .*by itself/],
    [{ cert, key: await generate({ name: "HMAC", hash: "SHA-256" }, ["sign"]) }, /^key: is a secret CryptoKey/],
    [{ cert, key: await importKey(ec.key, { name: "ECDH", namedCurve: "P-256" }, ["deriveBits"]) }, /usage "sign"/],
    [{ cert: rsa.cert, key: await importKey(rsa.key, { name: "RSA-PSS", hash: "SHA-1" }) }, /RSA-PSS with SHA-1/],
    [{ cert: rsa.cert, key: pkcs1, minVersion: "TLSv1.3" }, /^key: signs only with rsa_pkcs1_sha256.*RSA-PSS/],
    [{ cert, key: signerOf(ec), ...OLD, maxVersion: "TLSv1.1" }, /^key: .*below TLS 1\.2/],
    [{ cert, key: signerOf(ec, ["ES256"]) }, /^key\.schemes: names "ES256", which is none of ecdsa_/],
    [{ cert, key: signerOf(ec, "ed25519") }, /^key\.schemes: must be an array/],
    [{ cert, key: signerOf(ec, []) }, /^key: signs with no scheme/],
    [{ cert, key: { schemes: ["ed25519"] } }, /^key\.sign: must be a function/],
    [{ cert: leafOf("secp256k1").cert, key: signerOf(ec) }, /^key: .*of the type secp256k1/],
  ]) {
    assert.throws(() => openssl.createContext({ role: "server", ...options }), { name: "InputError", message });
  }
  const selectClientCertificate = () => ({ cert: rsa.cert, key: pkcs1 });
  const { outcome } = await connect(holding("client", { selectClientCertificate }));
  assert.match(outcome.client.error.message, /^selectClientCertificate\.key: .*TLS 1\.3 forbids/);
});

test.run();
