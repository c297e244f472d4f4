// C's long has 32 bits in WebAssembly. Numbers that need more must give the verdicts of 64-bit native OpenSSL.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { constants, createCipheriv, createPrivateKey, generateKeyPairSync, pbkdf2Sync, sign } from "node:crypto";
import { BARE_ENV, cli, nativeVerify, WITH_NATIVE, workIn } from "../cli/support.js";
import { explicit, octets, oid, pem, schemes, sequence, tlv } from "../inputs/der.js";
import { after, init, openssl, skip, test } from "../support/harness.js";
import { bytes } from "../support/tls.js";

const { sys } = openssl;
const EDGES = [31n, 32n, 63n].flatMap((bits) => [-1n, 0n, 1n].map((step) => 2n ** bits + step));
const EXTREMES = [0n, 1n, -1n, 2n ** 30n, ...EDGES, 2n ** 64n, -(2n ** 32n) + 1n, -(2n ** 63n), -(2n ** 63n) - 1n];
/** Numbers whose low 32 bits are `low`. */
const endingIn = (low) => [0n, 2n ** 32n, -(2n ** 32n), 2n ** 62n, 2n ** 63n, 2n ** 64n].map((high) => high + low);

function number(value, tag = 0x02) {
  let size = 1;
  while (BigInt.asIntN(8 * size, value) !== value) size++;
  const hex = BigInt.asUintN(8 * size, value).toString(16);
  return tlv(tag, Buffer.from(hex.padStart(2 * size, "0"), "hex"));
}

const implicit = (index, value) => number(value, 0x80 + index);
const TRUE = tlv(0x01, Buffer.of(0xff));
const SHA256 = sequence(oid("608648016503040201"));
const [PAST, FUTURE] = ["200101000000Z", "490101000000Z"].map((time) => tlv(0x17, Buffer.from(time)));
const nameOf = (text) => sequence(...text.split("/").map((part) => tlv(0x31, commonName(part))));
const commonName = (text) => sequence(oid("550403"), tlv(0x0c, Buffer.from(text)));
const extension = (hex, value) => sequence(oid(hex), TRUE, octets(value));
const ca = (...pathLength) => extension("551d13", sequence(TRUE, ...pathLength.map((value) => number(value))));
const policy = (hex) => extension("551d20", sequence(sequence(oid(hex))));
const proxy = (...limit) =>
  extension("2b0601050507010e", sequence(...limit.map((value) => number(value)), sequence(oid("2b06010505071501"))));
const reason = (value) => sequence(oid("551d15"), octets(number(value, 0x0a)));
const pss = (salt, trailer = 1n) =>
  sequence(
    oid("2a864886f70d01010a"),
    sequence(
      explicit(SHA256),
      tlv(0xa1, sequence(oid("2a864886f70d010108"), SHA256)),
      tlv(0xa2, number(salt)),
      tlv(0xa3, number(trailer)),
    ),
  );

// One key of each type serves every certificate, since the names alone make the chains.
const ec = generateKeyPairSync("ec", { namedCurve: "P-256" });
const rsa = generateKeyPairSync("rsa", { modulusLength: 2048 });
const ECDSA = sequence(oid("2a8648ce3d040302"));
const bitString = (data) => tlv(0x03, Buffer.of(0), data);
const rsaKey = (algorithm) => sequence(algorithm, bitString(rsa.publicKey.export({ type: "pkcs1", format: "der" })));
const RSA = rsa.publicKey.export({ type: "spki", format: "der" });

function signed(algorithm, ...parts) {
  const withPss = { key: rsa.privateKey, padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 };
  const body = sequence(...parts);
  return sequence(body, algorithm, bitString(sign("sha256", body, algorithm === ECDSA ? ec.privateKey : withPss)));
}

function certificate(name, issuer, extensions, { version = 2n, algorithm = ECDSA, key } = {}) {
  const names = [nameOf(issuer), sequence(PAST, FUTURE), nameOf(name)];
  const rest = [key ?? ec.publicKey.export({ type: "spki", format: "der" }), tlv(0xa3, sequence(...extensions))];
  return signed(algorithm, explicit(number(version)), number(7n), algorithm, ...names, ...rest);
}

/** Certificates from the root down, each as `[name, extensions, options]`. */
function chain(...links) {
  const made = links.map(([name, ...rest], index) => certificate(name, links[Math.max(index - 1, 0)][0], ...rest));
  const [root, ...others] = made.map((der) => pem("CERTIFICATE", der));
  return { "root.pem": root, "chain.pem": others.reverse().join("") };
}

function withCrl(version, code) {
  const entries = sequence(sequence(number(7n), PAST, sequence(reason(code))));
  const crl = signed(ECDSA, number(version), ECDSA, nameOf("root"), PAST, FUTURE, entries);
  return { ...chain(ROOT, LEAF), "crl.pem": pem("X509 CRL", crl) };
}

const ROOT = ["root", [ca()]];
const LEAF = ["leaf", []];
const [POLICY, OTHER_POLICY, ANY_POLICY] = ["2a0301", "2a0302", "551d2000"];
const MAPPING = extension("551d21", sequence(sequence(oid(POLICY), oid(OTHER_POLICY))));
const constrained = (constraint, below, leaf) => chain(ROOT, ["a", [ca(), policy(POLICY), constraint]], below, leaf);
const PROXIES = "-allow_proxy_certs";
const POLICIES = "-policy 1.2.3.1 -explicit_policy";

/** By topic: the numbers to try, the flags of `verify`, and the files for one number. */
const CASES = {
  "a path length": [EXTREMES, "", (n) => chain(["root", [ca(n)]], ["a", [ca()]], LEAF)],
  "a path length without keyCertSign, strictly": [EXTREMES, "-x509_strict", (n) => chain(["root", [ca(n)]], LEAF)],
  // Natively, adding the proxy's length to the greatest long overflows, which C leaves undefined.
  "a path length above a proxy": [
    EXTREMES.filter((n) => n !== 2n ** 63n - 1n),
    PROXIES,
    (n) => chain(["root", [ca(n)]], LEAF, ["leaf/1", [proxy(5n)]]),
  ],
  "a proxy's path length": [
    EXTREMES,
    PROXIES,
    (n) => chain(ROOT, LEAF, ["leaf/1", [proxy(n)]], ["leaf/1/2", [proxy()]]),
  ],
  "a proxy's path length below a lower one": [
    [0n, 5n, 2n ** 30n, 2n ** 32n + 5n, 2n ** 62n + 5n, 2n ** 63n],
    PROXIES,
    (n) => chain(ROOT, LEAF, ["leaf/1", [proxy(1n)]], ["leaf/1/2", [proxy(n)]]),
  ],
  requireExplicitPolicy: [
    EXTREMES,
    "-policy_check",
    (n) => constrained(extension("551d24", sequence(implicit(0, n))), ["b", [ca()]], LEAF),
  ],
  inhibitPolicyMapping: [
    EXTREMES,
    POLICIES,
    (n) =>
      constrained(
        extension("551d24", sequence(implicit(1, n))),
        ["b", [ca(), policy(POLICY), MAPPING]],
        ["leaf", [policy(OTHER_POLICY)]],
      ),
  ],
  inhibitAnyPolicy: [
    EXTREMES,
    POLICIES,
    (n) => constrained(extension("551d36", number(n)), ["b", [ca(), policy(ANY_POLICY)]], ["leaf", [policy(POLICY)]]),
  ],
  "a certificate's version, strictly": [
    [...EXTREMES, ...endingIn(2n)],
    "-x509_strict",
    (version) => chain(ROOT, ["leaf", [policy(POLICY)], { version }]),
  ],
  "the version of a root without extensions": [EXTREMES, "", (version) => chain(["root", [], { version }], LEAF)],
  "a CRL's reason": [[1n, ...endingIn(8n)], "-crl_check -CRLfile crl.pem", (n) => withCrl(1n, n)],
  "a CRL's version": [endingIn(1n), "-crl_check -CRLfile crl.pem", (n) => withCrl(n, n === 1n ? 8n : 1n)],
  "a signature's salt length": [
    [...endingIn(32n), ...endingIn(20n), 2n ** 31n, 2n ** 32n - 2n],
    "-auth_level 2",
    (n) => chain(ROOT, ["a", [ca()], { key: RSA }], ["leaf", [], { algorithm: pss(n) }]),
  ],
  "a signature's trailer": [
    endingIn(1n),
    "",
    (n) => chain(ROOT, ["a", [ca()], { key: RSA }], ["leaf", [], { algorithm: pss(32n, n) }]),
  ],
  "a key's least salt length": [
    [...endingIn(32n), ...endingIn(33n)],
    "",
    (n) => chain(ROOT, ["a", [ca()], { key: rsaKey(pss(n)) }], ["leaf", [], { algorithm: pss(32n) }]),
  ],
};

for (const [topic, [numbers, flags, filesFor]] of Object.entries(CASES)) {
  test(
    `verify agrees with native OpenSSL on extreme values of ${topic}`,
    async () => {
      if (!/64/.test(process.arch)) skip("native OpenSSL has no 64-bit long on this machine");
      const program = await nativeVerify();
      const all = numbers.flatMap((n) => Object.entries(filesFor(n)).map(([name, text]) => [`${n}/${name}`, text]));
      workIn(Object.fromEntries(all));
      const verdicts = new Set();
      for (const n of numbers) {
        const line = `-trusted root.pem -untrusted chain.pem ${flags} chain.pem`.replace(/\w+\.pem/g, `./${n}/$&`);
        const words = line.split(/ +/);
        const native = spawnSync(program, words, { encoding: "utf8", env: BARE_ENV });
        const ours = await cli(["verify", ...words]);
        const verdict = ({ status, stderr }) => [status, stderr.match(/^error \d+ at .*/gm)];
        assert.deepEqual([n, ...verdict(ours)], [n, ...verdict(native)]);
        verdicts.add(String(native.stderr.match(/^error \d+ at \d+/gm)));
      }
      assert.ok(verdicts.size > 1, `the number should matter, but every verdict is ${[...verdicts]}`);
    },
    WITH_NATIVE,
  );
}

test("sys gives a number that fits 64 bits, and -1 for a longer one, as ASN1_INTEGER_get(3) says", () => {
  for (const n of EXTREMES) {
    const x509 = sys.d2i_X509(null, certificate("a", "a", [ca(n < 0n ? -n : n)], { version: n }));
    const integer = sys.s2i_ASN1_INTEGER(null, String(n));
    const asLong = (value) => (BigInt.asIntN(64, value) === value ? Number(value) : -1);
    assert.deepEqual(
      [sys.ASN1_INTEGER_get(integer), sys.X509_get_version(x509), sys.X509_get_pathlen(x509)],
      [asLong(n), asLong(n), asLong(n < 0n ? -n : n)],
    );
    sys.ASN1_INTEGER_free(integer);
    sys.X509_free(x509);
  }
  sys.ERR_clear_error();
});

test("a reason that only ends like a known one is printed as a number", () => {
  const textOf = (n) => openssl.parseCertificates(certificate("a", "a", [reason(n)]))[0].toText();
  assert.match(textOf(1n), /Key Compromise/);
  assert.match(textOf(2n ** 32n + 1n), /4294967297/);
});

test("an iteration count is cut to an int, as natively", () => {
  const key = pbkdf2Sync("secret", Buffer.alloc(8), 3, 16, "sha1");
  const cipher = createCipheriv("aes-128-cbc", key, Buffer.alloc(16));
  const body = Buffer.concat([cipher.update(ec.privateKey.export({ type: "pkcs8", format: "der" })), cipher.final()]);
  const file = pem("ENCRYPTED PRIVATE KEY", sequence(schemes.pbkdf2(2 ** 32 + 3), octets(body)));
  assert.ok(createPrivateKey({ key: file, passphrase: "secret" }).equals(ec.privateKey));
  const bio = sys.BIO_new_mem_buf(bytes(file));
  const pkey = sys.PEM_read_bio_PrivateKey(bio, null, null, "secret");
  after(() => [sys.BIO_free(bio), sys.EVP_PKEY_free(pkey)]);
  assert.equal(sys.EVP_PKEY_get_bits(pkey), 256);
});

test("SSL_SESSION_get_time goes on past 2038", async () => {
  const seconds = 2 ** 32 + 5;
  const { sys } = await init({ now: () => seconds * 1000 });
  const ctx = sys.SSL_CTX_new(sys.TLS_method());
  const ssl = sys.SSL_new(ctx);
  sys.SSL_set_bio(ssl, sys.BIO_new(sys.BIO_s_mem()), sys.BIO_new(sys.BIO_s_mem()));
  sys.SSL_connect(ssl);
  assert.equal(sys.SSL_SESSION_get_time(sys.SSL_get_session(ssl)), seconds);
  sys.SSL_free(ssl);
  sys.SSL_CTX_free(ctx);
});

test.run();
