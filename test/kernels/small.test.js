// What native/small/ takes out of the default binary must not be missed.
import assert from "node:assert/strict";
import { createPrivateKey, createPublicKey, generateKeyPairSync, getCiphers, getHashes, sign } from "node:crypto";
import { readFileSync } from "node:fs";
import init, { X509_V_FLAG_CHECK_SS_SIGNATURE } from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { test } from "../support/harness.js";
import { randomFor } from "./inputs.js";
import { caller, compile, start } from "./modules.js";

const load = (name) =>
  init({
    wasm: readFileSync(new URL(`../../dist/${name}`, import.meta.url)),
    insecureSeed: "small",
    now: () => 1.7e12,
  });

for (const [curve, header, size] of [
  ["Ed25519", "302e020100300506032b657004220420", 32],
  ["Ed448", "3047020100300506032b6571043b0439", 57],
]) {
  test(`${curve}, with tables that are worked out, signs as Node does and verifies Node's signatures`, async () => {
    const openssl = await load("openssl.wasm");
    const random = randomFor(curve);
    // Each signature reads an entry of every row, so these read all of them.
    for (let i = 0; i < 100; i++) {
      const der = Buffer.concat([Buffer.from(header, "hex"), random.bytes(size)]);
      const key = createPrivateKey({ key: der, format: "der", type: "pkcs8" });
      const common = {
        subject: { CN: curve },
        publicKey: createPublicKey(key).export({ type: "spki", format: "pem" }),
      };
      assert.equal(
        await openssl.createCertificateRequest({ ...common, key: der }),
        await openssl.createCertificateRequest({ ...common, key: { sign: (data) => sign(null, data, key) } }),
      );
    }
  });
}

test("a table that comes out wrong is worked out again, and is never used", () => {
  const call = caller(start(compile("tuned.wasm")));
  const fill = (wrong, at) => call({ name: "checked_table", outLength: 65, args: [wrong, at] });
  for (let at = 0; at < 64; at++)
    for (const wrong of [0, 1, 2]) assert.deepEqual([...fill(wrong, at)], [...Buffer.alloc(64, 7), wrong + 1]);
  assert.throws(() => fill(3, 0), WebAssembly.RuntimeError);
});

/** Each of `names` must give the same under both binaries, which draw the same random bytes. */
async function agreeOn(names, leastThatWork, use) {
  const [ours, stock] = await Promise.all(
    ["openssl.wasm", "openssl-stock.wasm"].map(async (binary) => {
      const openssl = await load(binary);
      return Object.fromEntries(names.map((name) => [name, use(openssl, name)]));
    }),
  );
  assert.deepEqual(ours, stock);
  assert.ok(Object.values(stock).filter(Boolean).length >= leastThatWork);
}

function orNothing(make) {
  try {
    return make();
  } catch {
    return undefined;
  }
}

// With a cipher for wrapping, the output outgrows the buffer that OpenSSL has made for it.
const CIPHERS = getCiphers().filter((name) => !/wrap/i.test(name));

test("each cipher that can protect a key in the stock binary does so in the default one", () =>
  agreeOn(CIPHERS, 50, (openssl, name) => {
    const { sys } = openssl;
    const cipher = sys.EVP_get_cipherbyname(name);
    const key = sys.PEM_read_bio_PrivateKey(
      sys.BIO_new_mem_buf(Buffer.from(createPki(openssl).key("Ed25519"))),
      null,
      null,
      null,
    );
    const bio = sys.BIO_new(sys.BIO_s_mem());
    if (!cipher || !sys.PEM_write_bio_PrivateKey(bio, key, cipher, Buffer.from("secret"), null, null)) return undefined;
    return [sys.BIO_get_mem_data(bio), sys.PEM_read_bio_PrivateKey(bio, null, null, "secret") !== null];
  }));

function selfSign(openssl, options) {
  const made = orNothing(() => createPki(openssl).root("Root", options));
  if (!made) return undefined;
  const { certificate, pem } = made;
  return [
    certificate.toText().replace(/^ +([\da-f]{2}:?)+\n/gm, ""),
    openssl.verifyChain({ cert: pem, trust: pem, flags: X509_V_FLAG_CHECK_SS_SIGNATURE }).ok,
  ];
}

test("each digest that can sign a certificate in the stock binary does so in the default one", () => {
  const key = generateKeyPairSync("rsa", { modulusLength: 1024 }).privateKey.export({ type: "pkcs8", format: "pem" });
  return agreeOn(getHashes(), 20, (openssl, digest) => selfSign(openssl, { key, digest, serial: 1 }));
});

test("each type of key that can sign a certificate in the stock binary does so in the default one", () => {
  const types = [
    "RSA-1024",
    "RSA-PSS-1024",
    "P-256",
    "P-384",
    "P-521",
    "SM2",
    "Ed25519",
    "Ed448",
    "ML-DSA-44",
    "SLH-DSA-SHA2-128f",
    "SLH-DSA-SHAKE-128f",
  ];
  return agreeOn(types, types.length, (openssl, key) => selfSign(openssl, { key, serial: 1 })?.[1]);
});

test.run();
