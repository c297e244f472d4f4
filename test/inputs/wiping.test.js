// Searches the whole of an instance's memory, stack and freed blocks included, for secrets that it was given.
import assert from "node:assert/strict";
import { createPrivateKey, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { connectPair } from "libssl-wasm";
import { init, test } from "../support/harness.js";
import {
  BOTH_DONE,
  clientLeaf,
  identity,
  intermediate,
  REQUIRE,
  root,
  send,
  serverLeaf,
  VERSIONS,
} from "../support/tls.js";
import { derOf } from "./der.js";
import { native } from "./support.js";

const PIECE = 12;
const passphrase = "a passphrase that is found nowhere else";

/** A number is big-endian in a file and little-endian in a BIGNUM. */
function secretsOfKey(pem) {
  const jwk = createPrivateKey(pem).export({ format: "jwk" });
  const numbers = ["d", "p", "q", "dp", "dq", "qi"].flatMap((name) =>
    jwk[name] ? [Buffer.from(jwk[name], "base64url")] : [],
  );
  return [...numbers, ...numbers.map((number) => Buffer.from(number).reverse())];
}

/** PKCS#12 derives its keys from UTF-16. */
const PASSPHRASES = [Buffer.from(passphrase), Buffer.from(passphrase, "utf16le").swap16()];

/** Looks for pieces, since the allocator writes over the ends of a freed block. */
function holdsAny(instance, secrets) {
  const memory = Buffer.from(instance.runtime.heap.bytes.buffer);
  return secrets.some((secret) => {
    for (let at = 0; at + PIECE <= secret.length; at += PIECE)
      if (memory.includes(secret.subarray(at, at + PIECE))) return true;
    return false;
  });
}

/** Has two contexts talk, and returns a function that frees everything, the contexts first. */
async function converse(instance, client, server) {
  const contexts = [
    instance.createContext({ role: "client", trust: root.pem, ...client }),
    instance.createContext({ role: "server", trust: root.pem, verify: { mode: REQUIRE }, ...server }),
  ];
  const connections = [contexts[0].createConnection({ host: "localhost" }), contexts[1].createConnection()];
  assert.deepEqual(await connectPair(...connections), BOTH_DONE);
  assert.equal(send(...connections, "hello"), "hello");
  return () => {
    for (const resource of [...contexts, ...connections]) resource.free();
  };
}

const encrypted = (key, type) =>
  createPrivateKey(key).export({ format: "pem", type, cipher: "aes-256-cbc", passphrase });
const pkcs12 = (leaf, options) =>
  native(["pkcs12", "-export", "-in", "all", ...options, "-passout", `pass:${passphrase}`], {
    all: leaf.key + leaf.cert,
  });

const rsa = intermediate.leaf("localhost", { key: "RSA-2048" });
const FORMS = {
  "a P-256 key": [serverLeaf, identity],
  "a P-384 key": [intermediate.leaf("localhost", { key: "P-384" }), identity],
  "an Ed25519 key": [intermediate.leaf("localhost", { key: "Ed25519" }), identity],
  "an RSA key as DER": [rsa, ({ cert, key }) => ({ cert, key: derOf(key) })],
  "an encrypted PKCS#8 key": [serverLeaf, ({ cert, key }) => ({ cert, key: encrypted(key, "pkcs8"), passphrase })],
  "an encrypted PKCS#1 key": [rsa, ({ cert, key }) => ({ cert, key: encrypted(key, "pkcs1"), passphrase })],
  "PKCS#12 with AES": [rsa, async (leaf) => ({ pkcs12: await pkcs12(leaf, []), passphrase })],
  "PKCS#12 with RC2 and 3DES": [serverLeaf, async (leaf) => ({ pkcs12: await pkcs12(leaf, ["-legacy"]), passphrase })],
};

for (const [name, [leaf, form]] of Object.entries(FORMS)) {
  test(`nothing of ${name} is left after free(), nor of a passphrase after reading`, async () => {
    const [instance, given, secrets] = [await init(), await form(leaf), secretsOfKey(leaf.key)];
    const context = instance.createContext({ role: "server", ...given });
    assert.deepEqual([holdsAny(instance, secrets), holdsAny(instance, PASSPHRASES)], [true, false]);
    context.free();
    assert.equal(holdsAny(instance, secrets), false);
    for (const maxVersion of VERSIONS) {
      const free = await converse(instance, { maxVersion, selectClientCertificate: () => given }, given);
      assert.equal(holdsAny(instance, secrets), true);
      free();
      assert.equal(holdsAny(instance, [...secrets, ...PASSPHRASES]), false);
    }
  });
}

test("a key is wiped when its context is refused, and when only certificates were wanted of its file", async () => {
  const instance = await init();
  const [key, file] = [encrypted(rsa.key, "pkcs8"), await pkcs12(rsa, ["-keypbe", "NONE"])];
  const isClean = () => !holdsAny(instance, [...secretsOfKey(rsa.key), ...PASSPHRASES]);
  for (const [options, cause] of [
    [{ cert: serverLeaf.cert, key, passphrase }, /does not match/],
    [{ cert: rsa.cert, key, passphrase: `${passphrase}!` }, /passphrase is wrong/],
    [{ pkcs12: file, passphrase, trust: "" }, /is empty/],
    [{ cert: rsa.cert, key: derOf(rsa.key).subarray(0, -1) }, /cut short/],
  ]) {
    assert.throws(() => instance.createContext({ role: "server", ...options }), cause);
    assert.ok(isClean(), String(cause));
  }
  assert.equal(instance.parseCertificates([file, rsa.key + rsa.pem], { passphrase }).length, 3);
  assert.ok(isClean());
});

for (const maxVersion of VERSIONS) {
  test(`the secrets of a ${maxVersion} connection, and the ticket keys, are wiped by free()`, async () => {
    const [instance, ticketKeys, logged] = [await init(), randomBytes(80), []];
    const onKeylog = (line) => logged.push(Buffer.from(line.split(" ")[2], "hex"));
    const free = await converse(
      instance,
      { ...identity(clientLeaf), maxVersion, onKeylog },
      { ...identity(serverLeaf), ticketKeys },
    );
    assert.deepEqual([holdsAny(instance, logged), holdsAny(instance, [ticketKeys])], [true, true]);
    free();
    assert.equal(holdsAny(instance, [...logged, ticketKeys]), false);
  });
}

test("free() clears the C stack, where a search can't know what forms of a secret to look for", async () => {
  const instance = await init();
  const link = readFileSync(new URL("../../native/build/link.sh", import.meta.url), "utf8");
  const stackBytes = /^STACK_BYTES=\$\(\((\d+) \* 1024/m.exec(link)[1] * 1024;
  // The stack comes first in memory. The wipe's own frame is at its top.
  const stackIsClear = () => instance.runtime.heap.view(0, stackBytes - 64).every((byte) => byte === 0);
  const free = await converse(instance, identity(clientLeaf), identity(rsa));
  assert.equal(stackIsClear(), false);
  free();
  assert.equal(stackIsClear(), true);
});

test.run();
