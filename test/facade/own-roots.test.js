// The package's own roots are parsed on demand. With one more line break the list is a stranger's, and parsed at once.
import assert from "node:assert/strict";
import { X509_V_FLAG_CHECK_SS_SIGNATURE } from "libssl-wasm";
import { roots } from "libssl-wasm/roots";
import { init, openssl, test } from "../support/harness.js";
import { BOTH_DONE, clientContext, connect, identity, names, pki, root } from "../support/tls.js";

const copy = `${roots}\n`;
const anchors = openssl.parseCertificates(roots);
const isrg = anchors.find(({ commonName }) => commonName === "ISRG Root X1");
const time = new Date("2030-01-01");
/** It has the name of a root in the list, and another key. */
const namesakeOf = (key) =>
  pki.root("", { key, subject: { C: "US", O: "Internet Security Research Group", CN: "ISRG Root X1" } });

function bytesFor(options) {
  const before = openssl.memoryUsage().allocatedBytes;
  clientContext(options);
  return openssl.memoryUsage().allocatedBytes - before;
}

test("a client's context doesn't parse the list, alone or beside other roots", () => {
  const parsed = bytesFor({ trust: copy });
  assert.ok(bytesFor({ trust: roots }) < parsed / 2);
  assert.ok(bytesFor({ trust: [root.pem, roots] }) < parsed / 2);
});

test("each root is found, with the verdict that it gets as the only anchor", () => {
  for (const cert of anchors) {
    const verify = (trust) => openssl.verifyChain({ cert, trust, time, flags: X509_V_FLAG_CHECK_SS_SIGNATURE });
    assert.deepEqual(verify(roots), verify(cert), cert.subject);
  }
});

test("a handshake builds the same chain on a deferred root as on a parsed one", async () => {
  const server = identity(namesakeOf("RSA-2048").leaf("localhost", { extensions: { authorityKeyIdentifier: "none" } }));
  for (const trust of [roots, copy]) {
    const context = clientContext({ trust, verify: { callback: () => true } });
    for (let round = 0; round < 2; round++) {
      const { client } = await connect({ client: context, server });
      assert.deepEqual([client.authenticated, client.verifiedChain[1]], [false, isrg]);
    }
  }
});

test("a root beside the list counts too", async () => {
  const { client, outcome } = await connect({ client: { trust: [roots, root.pem] } });
  assert.deepEqual(outcome, BOTH_DONE);
  assert.equal(names(client.verifiedChain).at(-1), "Test Root");
  assert.equal(openssl.verifyChain({ cert: isrg, trust: [root.pem, roots], time }).ok, true);
});

test("an anchor with the name of a root doesn't hide that root", () => {
  const namesake = namesakeOf("P-256");
  assert.equal(namesake.certificate.subject, isrg.subject);
  const trust = [namesake.pem, roots];
  assert.equal(openssl.verifyChain({ cert: isrg, trust, time }).ok, true);
  assert.equal(openssl.verifyChain({ cert: namesake.leaf("localhost").cert, trust }).ok, true);
});

test("damage is named when the context is made, in a list of the same length and beside the list", () => {
  clientContext({ trust: roots });
  const at = roots.lastIndexOf("\nMII") + 1;
  const damaged = `${roots.slice(0, at)}MIIA${roots.slice(at + 4)}`;
  assert.throws(() => clientContext({ trust: damaged }), { message: new RegExp(`^trust: block ${anchors.length} `) });
  assert.throws(() => clientContext({ trust: [roots, root.pem.slice(0, 99)] }), { message: /^trust: item 2, block 1/ });
  assert.throws(() => clientContext({ trust: [roots, root.pem + root.crl()] }), { message: /also holds a CRL/ });
});

test("a server with the list resumes the sessions of one with a copy of it", async () => {
  const ticketKeys = new Uint8Array(80).fill(7);
  const { session } = (await connect({ server: { trust: copy, ticketKeys } })).client;
  const resumes = async (trust) => (await connect({ server: { trust, ticketKeys }, connection: { session } })).client;
  assert.deepEqual([(await resumes(roots)).resumed, (await resumes([])).resumed], [true, false]);
});

test("a failed allocation while a root is read gives no verdict, and does no lasting harm", async () => {
  const instance = await init();
  const { shim } = instance.runtime;
  const verify = () => instance.verifyChain({ cert: isrg, trust: roots, time }).ok;
  verify();
  const start = shim.shim_allocation_count();
  verify();
  const count = shim.shim_allocation_count() - start;
  for (let nth = 1; nth <= count; nth += 7) {
    shim.shim_fail_allocation(nth);
    assert.throws(verify, { code: "ERR_OUT_OF_MEMORY" }, `allocation ${nth}`);
    shim.shim_fail_allocation(0);
    assert.equal(verify(), true);
  }
  const { allocatedBytes } = instance.memoryUsage();
  for (let round = 0; round < 20; round++) verify();
  assert.ok(instance.memoryUsage().allocatedBytes - allocatedBytes < 1000);
});

test.run();
