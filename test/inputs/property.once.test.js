// The reader returns the right bytes or an InputError.
import assert from "node:assert/strict";
import fc from "fast-check";
import { InputError } from "libssl-wasm";
import { openssl, test } from "../support/harness.js";
import { clientLeaf, intermediate, root, serverLeaf } from "../support/tls.js";
import { derOf } from "./der.js";
import { certificatesOf, chainOf, crlsOf, hashes, native } from "./support.js";
import { EDITS, ENCODINGS, VARIABLES, WRAPPERS } from "./wrappings.js";

const SCALE = Number(process.env.PROPERTY_SCALE ?? 1);
const check = (numRuns, ...property) => fc.assert(fc.property(...property), { seed: 7, numRuns: numRuns * SCALE });

const crl = root.crl();
const one = fc.nat(3).map((index) => ({ pem: [root, intermediate, serverLeaf, clientLeaf][index].pem }));
const issued = fc.array(one, { minLength: 1, maxLength: 4 });
const ALL = { ...EDITS, ...VARIABLES, ...ENCODINGS, ...WRAPPERS };
const some = (table, maxLength) => fc.array(fc.constantFrom(...Object.keys(table)), { maxLength });
const layer = (...tables) => fc.tuple(...tables).map((names) => names.flat());
/** Edits, a variable and an encoding; then perhaps base64, which goes through a variable and an encoding in turn. */
const history = layer(
  some(EDITS, 3),
  some(VARIABLES, 1),
  some(ENCODINGS, 1),
  fc.oneof(
    fc.constant([]),
    layer(fc.constantFrom(...Object.keys(WRAPPERS)), some(WRAPPERS, 1), some(VARIABLES, 1), some(ENCODINGS, 1)),
  ),
);
const apply = (names, text) => names.reduce((contents, name) => ALL[name](contents), text);

/** Undefined for an InputError. */
function attempt(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    assert.doesNotMatch(error.message, /\p{Cc}/u);
    return undefined;
  }
}

const mutation = fc.tuple(
  fc.nat(),
  fc.nat(80),
  fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.constantFrom("-", "=", "\n", "\\", "\0", "0", "-----", "-----END CERTIFICATE-----").map(Buffer.from),
  ),
);
function mutate(contents, [position, removed, added]) {
  const bytes = Buffer.from(contents);
  const at = position % bytes.length;
  return Buffer.concat([bytes.subarray(0, at), added, bytes.subarray(at + removed)]);
}

test("any combination of wrappings gives the clean file's certificates, key and CRL", () => {
  check(600, issued, history, (others, names) => {
    const file = apply(names, serverLeaf.key + serverLeaf.pem + crl + others.map(({ pem }) => pem).join(""));
    assert.deepEqual(chainOf({ cert: file }), hashes(serverLeaf, ...others));
    assert.deepEqual(crlsOf(file), [derOf(crl)]);
  });
});

test("damage to a bundle gives an InputError or drops nothing, and changes only what OpenSSL can't tell", () => {
  let refusals = 0;
  check(2500, issued, some(EDITS, 2), some(ENCODINGS, 1), mutation, (all, edits, encoding, change) => {
    const found = attempt(() =>
      certificatesOf(mutate(apply([...edits, ...encoding], all.map(({ pem }) => pem).join("")), change)),
    );
    if (!found) return void refusals++;
    // Base64 digits replaced by as many others can leave a well-formed certificate, whose signature then fails.
    const changed = hashes(...all).filter((hash, index) => hash !== found[index]);
    assert.equal(found.length, all.length);
    assert.ok(changed.length <= (change[1] > 0 && change[2].length > 0 ? 1 : 0));
  });
  assert.ok(refusals > 1000 * SCALE && refusals < 2500 * SCALE, `${refusals} refusals`);
});

test("a bundle cut anywhere is refused, unless the cut falls between blocks", () => {
  const bundle = root.pem + intermediate.pem;
  for (let length = 0; length < bundle.length - 1; length++) {
    const between = length >= root.pem.length - 1 && length <= root.pem.length + "-----".length;
    assert.deepEqual(
      attempt(() => certificatesOf(bundle.slice(0, length))),
      between ? hashes(root) : undefined,
    );
  }
});

test("damaged PKCS#12 gives an InputError or the same identity", async () => {
  const file = await native("pkcs12 -export -legacy -iter 1 -in all -passout pass:pw", {
    all: serverLeaf.key + serverLeaf.cert,
  });
  const flip = fc.tuple(fc.nat(), fc.constant(1), fc.uint8Array({ minLength: 1, maxLength: 1 }));
  check(400, fc.oneof(mutation, flip), (change) => {
    const found = attempt(() => chainOf({ pkcs12: mutate(file, change), passphrase: "pw" }));
    if (found) assert.deepEqual(found, hashes(serverLeaf, intermediate));
  });
});

test("anything else is an InputError", () => {
  const derLike = fc
    .uint8Array({ maxLength: 60 })
    .map((bytes) => Uint8Array.from([0x30, bytes.length + 1, 0x02, ...bytes]));
  const anything = fc.oneof(fc.anything(), fc.string({ unit: "binary" }), fc.uint8Array(), fc.base64String(), derLike);
  check(1500, anything, (value) => {
    assert.deepEqual(attempt(() => openssl.parseCertificates(value)) ?? [], []);
  });
});

test.run();
