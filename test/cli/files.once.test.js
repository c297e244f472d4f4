// Files as people have them, and where `verify` knowingly parts from `openssl verify`.
import assert from "node:assert/strict";
import { createPrivateKey } from "node:crypto";
import { pathToFileURL } from "node:url";
import { platformRoots } from "../../dist/src/node/roots.js";
import { native } from "../inputs/support.js";
import { test } from "../support/harness.js";
import { intermediate, root, serverLeaf } from "../support/tls.js";
import { WITH_TOOLS } from "../support/tools.js";
import { FILES, hashedName } from "./chains.js";
import { assertMistake, begin, cli, workIn } from "./support.js";

const base64 = (data) => Buffer.from(data).toString("base64");

const FORMS = {
  "a byte-order mark": ({ pem }) => `\ufeff${pem}`,
  "UTF-16": ({ pem }) => Buffer.from(`\ufeff${pem.replaceAll("\n", "\r\n")}`, "utf16le"),
  "CR alone": ({ pem }) => pem.replaceAll("\n", "\r"),
  indentation: ({ pem }) => `ca: |\n${pem.replace(/^/gm, "    ")}`,
  "literal \\n in quotes": ({ pem }) => JSON.stringify(pem),
  "spaces for line breaks": ({ pem }) => pem.replaceAll("\n", " "),
  "bare base64": ({ certificate }) => base64(certificate.der),
  "base64 of the PEM": ({ pem }) => base64(pem),
  "text before it and a key after it": ({ certificate, pem, key }) => certificate.toText() + pem + key,
  DER: ({ certificate }) => certificate.der,
};

for (const [name, form] of Object.entries(FORMS)) {
  test(`every file of verify may have ${name}`, async () => {
    const ca = form(root);
    const folder = workIn({
      ca,
      [`hashed/${hashedName("Test Root")}.0`]: ca,
      chain: form(intermediate),
      leaf: form(serverLeaf),
    });
    const stdout = (file) =>
      `${file}: OK\nChain:\ndepth=0: CN=localhost (untrusted)\ndepth=1: CN=Test Intermediate (untrusted)\ndepth=2: CN=Test Root\n`;
    const uri = pathToFileURL(`${folder}/ca`).href;
    for (const trust of ["-CAfile ca", "-trusted ca", "-CApath hashed", "-CAstore ca", `-CAstore ${uri}`]) {
      const result = await cli(`verify ${trust} -untrusted chain -show_chain leaf`);
      assert.deepEqual(result, { status: 0, stdout: stdout("leaf"), stderr: "" }, trust);
    }
    const piped = await cli("verify -untrusted chain -show_chain -", {
      input: form(serverLeaf),
      env: { SSL_CERT_FILE: "ca" },
    });
    assert.deepEqual(piped, { status: 0, stdout: stdout("stdin"), stderr: "" });
  });
}

const damaged = root.pem + intermediate.pem.replace(/\n.{64}\n/, "\n");

for (const [contents, cause] of [
  ["", /is empty/],
  ["<!DOCTYPE html><title>404</title>", /HTML/],
  [serverLeaf.key, /private key/],
  [damaged, /block 2.* damaged/],
]) {
  test(`an unusable file is named, with its flag and the cause: ${cause.source}`, async () => {
    workIn({ ...FILES, bad: contents });
    for (const flag of ["CAfile", "trusted", "untrusted"]) {
      assertMistake(await cli(`verify -${flag} bad leaf.pem`), new RegExp(`-${flag} bad: .*${cause.source}`));
    }
    assertMistake(await cli("verify -CAfile ca.pem bad"), new RegExp(`: bad: .*${cause.source}`), 2);
  });
}

test("what is no file is refused at once", async () => {
  workIn(FILES);
  assertMistake(await cli("verify -CAfile hashed leaf.pem"), /-CAfile hashed: is a folder/);
  assertMistake(await cli("verify -CAfile none leaf.pem"), /-CAfile none: can't be read: no such file/);
  assertMistake(await cli("verify -CAfile /dev/zero leaf.pem"), /is larger than/);
  assertMistake(await cli("verify -wasm ca.pem leaf.pem"), /-wasm ca.pem: is not WebAssembly/);
});

test("a damaged file in a hashed folder gets a warning, and trusts nothing", async () => {
  workIn({ ...FILES, [`hashed/${hashedName("Test Root")}.0`]: damaged });
  const { status, stderr } = await cli("verify -CApath hashed leaf.pem");
  assert.equal(status, 2);
  assert.match(stderr, /^warning: ignoring hashed\/\w{8}\.0: .*damaged/);
});

test("without SSL_CERT_FILE, the default file is the system's roots", async () => {
  workIn({ "public-root.pem": /-+BEGIN.*?END CERTIFICATE-+/s.exec(platformRoots().join("\n"))[0] });
  const statusWith = async (flags) =>
    (await cli(`verify -no_check_time ${flags} public-root.pem`, { env: { SSL_CERT_FILE: undefined } })).status;
  assert.deepEqual([await statusWith(""), await statusWith("-no-CAfile")], [0, 2]);
});

test("an empty name is refused, since OpenSSL would check nothing", async () => {
  workIn(FILES);
  for (const flag of ["-verify_hostname", "-verify_email"])
    assertMistake(await cli(["verify", "-CAfile", "ca.pem", flag, "", "leaf.pem"]), /must not be empty/);
});

test("flags may follow the files, and after -- everything is a file", async () => {
  workIn({ ...FILES, "-explain": FILES["leaf.pem"] });
  assert.equal((await cli("verify leaf.pem -CAfile ca.pem")).stdout, "leaf.pem: OK\n");
  assert.equal((await cli("verify -CAfile ca.pem -- -explain")).stdout, "-explain: OK\n");
});

test("an encrypted key opens with a passphrase from the command line, a variable or a file", async () => {
  const passphrase = "sésame";
  const key = createPrivateKey(serverLeaf.key).export({
    type: "pkcs8",
    format: "pem",
    cipher: "aes-128-cbc",
    passphrase,
  });
  workIn({ ...FILES, key, plain: `${passphrase}\n`, windows: Buffer.from(`\ufeff${passphrase}\r\n`, "utf16le") });
  const serve = "serve 0 -naccept 1 -cert server.pem -key key";
  for (const source of [`pass:${passphrase}`, "env:SECRET", "file:plain", "file:windows"]) {
    const server = begin(`${serve} -pass ${source}`, { env: { SECRET: passphrase } });
    const [address] = await server.printed(/127\.0\.0\.1:\d+/);
    assert.equal((await cli(`connect ${address} -CAfile ca.pem`, { input: "hello" })).stdout, "hello");
    await server.ended;
  }
  assertMistake(await cli(serve), /-key key: .*passphrase is missing.*-pass/);
  assertMistake(await cli(`${serve} -pass pass:wrong`), /-key key: .*passphrase is wrong/);
  assertMistake(await cli(`${serve} -pass env:UNSET`), /isn't set/);
  const bare = await cli(`${serve} -pass ${passphrase}`);
  assertMistake(bare, /must begin with env:, file: or pass:/);
  assert.ok(!bare.stderr.includes(passphrase));
});

test(
  "PKCS#12 files serve as the certificate, the identity and the roots",
  async () => {
    const exported = (flags, all) => native(`pkcs12 -export -in all -passout pass:changeit ${flags}`, { all });
    workIn({
      "server.p12": await exported("-legacy", serverLeaf.cert + serverLeaf.key),
      "roots.p12": await exported("-nokeys", root.pem),
    });
    const trust = "-CAfile roots.p12 -pass pass:changeit";
    assert.equal((await cli(`verify ${trust} -untrusted server.p12 server.p12`)).stdout, "server.p12: OK\n");
    assertMistake(await cli("verify -CAfile roots.p12 server.p12"), /-CAfile roots\.p12: .*give it with -pass/);

    const server = begin(`serve 0 -naccept 1 -cert server.p12 ${trust}`);
    const [address] = await server.printed(/127\.0\.0\.1:\d+/);
    assertMistake(await cli(`connect ${address} -CAfile roots.p12`), /-CAfile roots\.p12: .*give it with -pass/);
    assert.equal((await cli(`connect ${address} -cert server.p12 ${trust}`, { input: "hello" })).stdout, "hello");
    await server.ended;
  },
  WITH_TOOLS,
);

test.run();
