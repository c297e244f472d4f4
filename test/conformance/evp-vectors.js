// Upstream's own test program, test/evp_test.c, linked with the tuned binary's objects and run on upstream's vectors.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compile, runUpstream, script } from "../kernels/modules.js";
import { test } from "../support/harness.js";

const data = join(script("../../build.sh", "source"), "test/recipes/30-test_evp_data");
const module = compile("evp_test.wasm");

const FILES = {
  "AES and GHASH": [
    "evpciph_aes_common",
    "evpciph_aes_ccm_cavs",
    "evpciph_aes_cts",
    "evpciph_aes_wrap",
    "evpciph_aria",
    "evpmac_common",
    "evprand",
  ],
  "ChaCha20 and Poly1305": ["evpciph_chacha", "evpmac_poly1305"],
  "P-256": ["evppkey_ecc", "evppkey_ecdh", "evppkey_ecdsa", "evppkey_ecdsa_rfc6979", "evppkey_kas"],
  "Montgomery multiplication": [
    "evppkey_rsa_common",
    "evppkey_rsa",
    "evppkey_dsa",
    "evppkey_ffdhe",
    "evppkey_brainpool",
  ],
  X25519: ["evppkey_ecx", "evppkey_ecx_kem"],
  "SHA-256 and Keccak": ["evpmd_sha", "evpkdf_tls13_kdf", "evppkey_ml_kem_encap_decap", "evppkey_ml_kem_keygen"],
};

function run(vectors) {
  const { status, report } = runUpstream(module, vectors);
  const [, tests, errors, skipped] = /Completed (\d+) tests with (\d+) errors and (\d+) skipped/.exec(report) ?? [];
  return { status, tests: Number(tests), errors: Number(errors), skipped: Number(skipped), report };
}

for (const [kernel, files] of Object.entries(FILES)) {
  for (const file of files) {
    test(`${kernel}: upstream's ${file}.txt passes`, () => {
      const { status, tests, errors, skipped, report } = run(readFileSync(join(data, `${file}.txt`)));
      assert.deepEqual({ status, errors }, { status: 0, errors: 0 }, report.slice(-4000));
      // Upstream itself skips the vectors for its FIPS provider and for algorithms that the build leaves out.
      assert.ok(tests > 0, report.slice(-4000));
      console.log(`${file}: ${tests} vectors, and ${skipped} that upstream leaves out of such a build`);
    });
  }
}

test("a vector with one digit changed fails", () => {
  const vectors = readFileSync(join(data, "evpmac_poly1305.txt"), "utf8");
  const { status, errors } = run(vectors.replace(/^Output = (.)/m, (_, digit) => `Output = ${digit === "0" ? 1 : 0}`));
  assert.deepEqual({ status, errors }, { status: 1, errors: 1 });
});

test.run();
