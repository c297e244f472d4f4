// Long files. What junk costs in time is for bench/inputs.js to say.
import assert from "node:assert/strict";
import { test } from "../support/harness.js";
import { root, serverLeaf } from "../support/tls.js";
import { ROOT, run } from "../support/workspace.js";
import { derOf, largeCrl, pem } from "./der.js";
import { JUNK } from "./junk.js";
import { certificatesOf, crlsOf, hashes, refused } from "./support.js";
import { ENCODINGS, VARIABLES, WRAPPERS } from "./wrappings.js";

const MiB = 1 << 20;

/** The heap is too small to hold the file as a string. */
async function growthOf(name, form) {
  const heap = form === "bytes" ? ["--max-old-space-size=40"] : [];
  const { status, stdout, stderr } = await run(process.execPath, [
    ...heap,
    `${ROOT}/test/inputs/junk.js`,
    name,
    form,
    "48",
  ]);
  assert.equal(status, 0, stderr);
  const { outcome, growth } = JSON.parse(stdout);
  assert.match(outcome, /^InputError: input: /);
  return growth;
}

/** These begin as a file may, or have markers, so they are copied once. Others are refused by their head alone. */
const COPIED = /BEGIN|empty blocks|SEQUENCE|BER|behind DER/;

for (const name of Object.keys(JUNK)) {
  test(`junk is refused with ${COPIED.test(name) ? "one copy" : "no copy"} of it: ${name}`, async () => {
    const growth = await growthOf(name, "bytes");
    assert.ok(growth < (COPIED.test(name) ? 2 : 0.6), `memory grew by ${growth} times its size`);
  });
}

for (const name of ["zeros", "prose", "hex", "percent signs"]) {
  test(`junk in a string is refused with one copy of it: ${name}`, async () => {
    const growth = await growthOf(name, "a string");
    assert.ok(growth < 1.6, `memory grew by ${growth} times its size`);
  });
}

test("a block is found behind megabytes of text, in any encoding and at any alignment", () => {
  const dump = "    Serial Number: 0123456789ABCDEF\n".repeat((4.5 * MiB) / 36);
  for (const encode of Object.values(ENCODINGS))
    assert.deepEqual(certificatesOf(encode(dump + root.pem)), hashes(root));
  for (const width of ["UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32"]) {
    const [before, block] = [ENCODINGS[width](dump.slice(0, 1.1 * MiB)), ENCODINGS[width](root.pem)];
    const filler = Buffer.alloc(4 * MiB, ENCODINGS[width]("x\n"));
    for (let shift = 0; shift < 5; shift++) {
      const file = Buffer.concat([before, Buffer.alloc(shift, " "), block, filler]);
      assert.deepEqual(certificatesOf(file), hashes(root));
    }
  }
});

test("a CRL that is longer than the head is read in each wrapping", () => {
  const der = Buffer.from(largeCrl(root, 125_000));
  assert.ok(der.length > 4 * MiB);
  const text = pem("X509 CRL", der);
  const forms = [
    WRAPPERS["base64 in quotes"](der),
    WRAPPERS.base64(text),
    ENCODINGS["UTF-16BE"](text),
    VARIABLES.JSON(text),
  ];
  for (const form of [...forms, encodeURIComponent(text)]) assert.ok(crlsOf(form)[0].equals(der));
});

test("the remains of a block are found wherever they lie in a long text, with their line", () => {
  const remains = serverLeaf.pem.split("\n")[1];
  const lines = root.pem.split("\n").length;
  for (let blanks = 65_400; blanks < 66_200; blanks += 7) {
    const before = root.pem + "\n".repeat(blanks);
    refused({ trust: before + remains }, "trust", new RegExp(`line ${lines + blanks} has base64 outside`));
  }
  // Neither is a fault, though a piece that began or ended inside them would show one.
  for (let blanks = 65_530; blanks < 66_050; blanks++)
    assert.deepEqual(certificatesOf(`${root.pem}${" ".repeat(blanks)}x${remains} -----BEGINNING.`), hashes(root));
});

test("the caller's bytes are never written to", () => {
  const text = VARIABLES.JSON(root.pem);
  for (const form of [text, encodeURIComponent(text), WRAPPERS.base64(text), ENCODINGS["UTF-16LE"](text)]) {
    for (const file of [Buffer.from(form), Buffer.concat([derOf(root.pem), Buffer.from(text)])]) {
      const copy = Buffer.from(file);
      certificatesOf(file);
      assert.ok(file.equals(copy));
    }
  }
});

test.run();
