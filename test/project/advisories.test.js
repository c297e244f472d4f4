// SECURITY.md's table of advisories, held to upstream's release notes and to the functions that the linker kept.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { upstreamSource } from "../support/upstream.js";
import { ROOT } from "../support/workspace.js";

const read = (...path) => readFileSync(join(...path), "utf8");
const source = upstreamSource();
const policy = read(ROOT, "SECURITY.md");
const releases = read(ROOT, "native/build/releases.txt").match(/^[\d.]+/gm);
const CVE = /CVE-\d+-\d+/g;

const rows = policy.match(/^\| CVE-.*/gm).map((line) => {
  const [, advisories, fixedIn, , linked] = line.split("|").map((cell) => cell.trim());
  const [, answer, name] = /^(Yes|No): `(\w+)`$/.exec(linked);
  return { advisories: advisories.match(CVE), fixedIn, name, linked: answer === "Yes" };
});

/** The names of a binary's functions, from the linker's output before they are stripped. */
function functionsOf(binary) {
  const folder = execFileSync("bash", ["-ec", '. native/build/extra.sh; find_modules; echo "$MODULES"'], {
    cwd: ROOT,
    encoding: "utf8",
  }).trim();
  assert.ok(readFileSync(join(folder, binary)).equals(readFileSync(join(ROOT, "dist", binary))), "dist/ is stale");
  const module = new WebAssembly.Module(readFileSync(join(folder, `${binary}.named`)));
  const bytes = Buffer.from(WebAssembly.Module.customSections(module, "name")[0]);
  let at = 0;
  const number = () => (bytes[at] < 0x80 ? bytes[at++] : bytes[at++] - 0x80 + 0x80 * number());
  const sized = () => {
    const size = number();
    at += size;
    return bytes.toString("utf8", at - size, at);
  };
  const FUNCTION_NAMES = 1;
  while (number() !== FUNCTION_NAMES) sized();
  number();
  return Array.from({ length: number() }, () => {
    number();
    return sized();
  });
}

test("SECURITY.md names the pinned release", () => {
  assert.equal(/The pinned release is OpenSSL ([\d.]+\d)/.exec(policy)[1], releases[0]);
});

test("the table has each advisory that upstream fixed between the earliest listed release of the series and the pin", () => {
  const patch = (version) => Number(version.split(".")[2]);
  const series = releases[0].replace(/\d+$/, "");
  const earliest = Math.min(...releases.filter((version) => version.startsWith(series)).map(patch));
  const fixed = read(source, "NEWS.md")
    .split(/^(?=#)/m)
    .flatMap((section) => {
      const version = /^### Major changes between .* and OpenSSL ([\d.]+)/.exec(section)?.[1];
      if (!version?.startsWith(series) || patch(version) <= earliest || patch(version) > patch(releases[0])) return [];
      return (section.match(CVE) ?? []).map((advisory) => `${advisory} ${version}`);
    });
  const listed = rows
    .filter(({ fixedIn }) => !(patch(fixedIn) > patch(releases[0])))
    .flatMap(({ advisories, fixedIn }) => advisories.map((advisory) => `${advisory} ${fixedIn}`));
  assert.deepEqual(listed.sort(), fixed.sort());
});

test("each function that the table calls absent is one that OpenSSL defines, and that can't have been inlined", () => {
  const absent = rows.filter(({ linked }) => !linked).map(({ name }) => name);
  const pattern = `^[a-zA-Z_].*[ *](${absent.join("|")})\\(`;
  const options = { cwd: source, encoding: "utf8" };
  const found = execFileSync("grep", ["-rhE", "--include=*.c", pattern, "crypto", "providers", "ssl"], options);
  for (const name of absent) assert.match(found, new RegExp(`^(?!static).*[ *]${name}\\(`, "m"));
});

for (const binary of ["openssl.wasm", "openssl-stock.wasm"]) {
  test(`${binary} holds the functions that the table says it does, and none of the others`, () => {
    const functions = functionsOf(binary);
    assert.deepEqual(
      rows.filter(({ name, linked }) => functions.includes(name) !== linked),
      [],
    );
  });
}

test("nothing is exported that would turn on DTLS, DANE or raw public keys, or hand over the other affected calls", () => {
  const UNREACHABLE = /DTLS|dane|_cert_type$|^EVP_Cipher$|PEM_X509_INFO_read/;
  const module = new WebAssembly.Module(readFileSync(join(ROOT, "dist/openssl.wasm")));
  const names = WebAssembly.Module.exports(module).map(({ name }) => name);
  assert.ok(names.includes("SSL_set_SSL_CTX"));
  assert.deepEqual(
    names.filter((name) => UNREACHABLE.test(name)),
    [],
  );
});

test.run();
