// build.sh on a copy of the checkout, from the link onwards. reproduce.sh covers the compiling of OpenSSL.
import assert from "node:assert/strict";
import { appendFileSync, existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import init from "libssl-wasm";
import { createPki } from "libssl-wasm/testing";
import { openssl, test } from "../support/harness.js";
import { ROOT, run, writeFiles } from "../support/workspace.js";
import { copyCheckout, pathWith, sourceTree, writeTimes } from "./checkout.js";

const SLOW = { timeout: 15 * 60_000 };

/** The steps that a successful build announced, by their first words. */
function stepsOf({ status, stderr }) {
  assert.equal(status, 0, stderr);
  return stderr.match(/(?<=^\[ *\d+s\] )[a-z]+/gm);
}

test(
  "under a path with spaces: killed, run twice at once, then run with nothing and with little to do",
  async () => {
    const { home, checkout, build } = copyCheckout({ warm: true });
    const killed = build();
    await killed.printed(/linking/);
    assert.equal((await killed.signalAll("SIGKILL")).signal, "SIGKILL");

    const first = build();
    await first.printed(/linking/);
    // Stopped, so that it is still at work however long the second takes to start.
    first.signalAll("SIGSTOP");
    const second = build();
    await second.printed(/waiting for another build/);
    assert.deepEqual(stepsOf(await first.signalAll("SIGCONT")), ["linking", "generating", "compiling", "built"]);
    assert.deepEqual(stepsOf(await second.ended), ["built"]);
    for (const file of ["dist/openssl.wasm", "dist/openssl-stock.wasm", "dist/bindings/generated/constants.js"]) {
      assert.ok(readFileSync(join(checkout, file)).equals(readFileSync(join(ROOT, file))), `${file} differs`);
    }

    const before = writeTimes(home);
    assert.deepEqual(stepsOf(await build().ended), ["built"]);
    assert.deepEqual(writeTimes(home), before);

    appendFileSync(join(checkout, "src/core/bytes.ts"), 'export const wrong: number = "text";\n');
    for (const attempt of ["first", "second"]) {
      const { status, stdout, stderr } = await build().ended;
      assert.notEqual(status, 0, `the ${attempt} build passed with a type error`);
      assert.match(stdout + stderr, /src\/core\/bytes\.ts.*error TS2322/);
    }
    writeFiles(checkout, { "src/core/bytes.ts": readFileSync(join(ROOT, "src/core/bytes.ts")) });
    assert.deepEqual(stepsOf(await build().ended), ["compiling", "built"]);

    rmSync(join(checkout, "dist/openssl.wasm"));
    assert.deepEqual(stepsOf(await build().ended), ["compiling", "built"]);
    assert.ok(existsSync(join(checkout, "dist/openssl.wasm")));
  },
  SLOW,
);

test(
  "OPENSSL_VERSION makes the whole package in the pin's series, and a binary alone in another",
  async () => {
    const { checkout, build } = copyCheckout({ warm: true });
    const releases = readFileSync(join(ROOT, "native/build/releases.txt"), "utf8");
    const [version, series] = /(\d+\.\d+)\.\d+/.exec(openssl.version);
    // The pin moves, and the release stays, so that OpenSSL needn't be compiled again.
    async function buildUnder(pin) {
      writeFiles(checkout, { "native/build/releases.txt": `${pin} no-hash stable\n${releases}` });
      const { status, stderr } = await build([], { OPENSSL_VERSION: /^[\d.]+/m.exec(releases)[0] }).ended;
      assert.equal(status, 0, stderr);
      return stderr;
    }

    await buildUnder("9.9.9");
    assert.ok(existsSync(join(checkout, `build/openssl-${version}.wasm`)));
    assert.ok(!existsSync(join(checkout, "dist")));

    assert.match(await buildUnder(`${series}.999`), /WARNING: OpenSSL .* lacks the fixes of the pinned/);
    const program = 'import init from "libssl-wasm"; console.log((await init()).version)';
    const { stdout, stderr } = await run(process.execPath, ["--input-type=module", "-e", program], { cwd: checkout });
    assert.equal(stdout, `${openssl.version}\n`, stderr);
    assert.ok(readFileSync(join(checkout, "dist/openssl.wasm")).equals(readFileSync(join(ROOT, "dist/openssl.wasm"))));
  },
  SLOW,
);

test(
  "a build that doesn't know libssl's internals links, and refuses an external key with ERR_UNSUPPORTED",
  async () => {
    const { checkout, build } = copyCheckout({ warm: true });
    const script = readFileSync(join(ROOT, "native/build/link.sh"), "utf8");
    writeFiles(checkout, { "native/build/link.sh": `${script}\nknows_ssl_internals() { false; }\n` });
    const { status, stderr } = await build().ended;
    assert.equal(status, 0, stderr);

    const other = await init({ wasm: readFileSync(join(checkout, "dist/openssl.wasm")) });
    const { cert, key } = createPki(other).selfSigned("localhost");
    other.createContext({ role: "server", cert, key }).free();
    const signer = { sign: () => assert.fail("nothing is to be signed") };
    assert.throws(() => other.createContext({ role: "server", cert, key: signer }), { code: "ERR_UNSUPPORTED" });
  },
  SLOW,
);

test(
  "a prototype that disagrees with OpenSSL's headers fails the build, which names its line",
  async () => {
    const { checkout, build } = copyCheckout({ warm: true });
    // The compiler would accept each of these calls: only the comparison of types can tell.
    const WRONG = {
      SSL_get_verify_mode: "long SSL_get_verify_mode(const SSL *s);",
      SSL_CTX_set_verify_depth: "void SSL_CTX_set_verify_depth(SSL_CTX *ctx, unsigned int depth);",
      SSL_get_verify_depth: "int SSL_get_verify_depth(SSL *s);",
    };
    const lines = readFileSync(join(checkout, "native/exports/ssl.api"), "utf8").split("\n");
    const expected = Object.entries(WRONG).map(([name, prototype]) => {
      const index = lines.findIndex((line) => line.includes(` ${name}(`));
      lines[index] = prototype;
      return `ssl.api:${index + 1}: the headers declare ${name} differently`;
    });
    writeFiles(checkout, { "native/exports/ssl.api": lines.join("\n") });
    const { status, stderr } = await build().ended;
    assert.equal(status, 1);
    for (const message of expected) assert.ok(stderr.includes(message), stderr);
    assert.ok(!existsSync(join(checkout, "dist")));
  },
  SLOW,
);

test(
  "a module that imports what the loader doesn't give fails the build, which names the import",
  async () => {
    const { checkout, build } = copyCheckout({ warm: true });
    writeFiles(checkout, {
      "native/glue.c": `__attribute__((import_module("env"), import_name("glue"))) void glue(void);
        __attribute__((export_name("use_glue"))) void use_glue(void) { glue(); }\n`,
    });
    const { status, stderr } = await build().ended;
    assert.equal(status, 1);
    assert.match(stderr, /it imports env\.glue\.\n.*native\/libc\.c/);
  },
  SLOW,
);

// biome-ignore format: a table
for (const [fault, path, cure] of [
  ["missing programs, all at once", { without: ["perl", "make", "npm"] }, /PATH: perl, make, npm\.\n.*apt-get install perl make npm/],
  ["a Node that is too old", { fakes: { node: "echo v18.19.0" } }, /Node\.js 20 or later.*v18\.19\.0.*\n.*nodejs\.org/],
  ["a Perl without its modules", { fakes: { perl: "exit 2" } }, /lacks standard modules.*\n.*apt-get install perl/],
  ["no Emscripten and no apt-get", {}, /Emscripten is missing.*\n.*Install emsdk \(https/],
  ["an apt-get that can't deliver Emscripten", { fakes: { "apt-config": "echo x", "apt-get": "echo 'E: no such package'; exit 100" } },
    /E: no such package.*Install emsdk \(https/s],
]) {
  test(`the build names the cure for ${fault}`, async () => {
    const { checkout, home, build } = copyCheckout();
    writeFiles(join(home, "source"), sourceTree("3.5.0"));
    const env = { PATH: pathWith(path), OPENSSL_SOURCE: "source", OPENSSL_VERSION: "3.5.0" };
    const { status, stderr } = await build([], env).ended;
    assert.equal(status, 1);
    assert.match(stderr, cure);
    assert.ok(!existsSync(join(checkout, "dist")));
  });
}

for (const [fault, args, env, message] of [
  ["JOBS=0", [], { JOBS: "0" }, /JOBS must be a number from 1 up/],
  ["a cache with a colon", [], { XDG_CACHE_HOME: "a:b" }, /colon.*\n.*XDG_CACHE_HOME/],
  ["a cache with an apostrophe", [], { XDG_CACHE_HOME: "O'Brien" }, /apostrophe.*\n.*XDG_CACHE_HOME/],
  ["no place for the cache", [], { XDG_CACHE_HOME: "", HOME: "" }, /HOME isn't set.*\n.*XDG_CACHE_HOME/],
  ["a cache that can't be made", ["source"], { XDG_CACHE_HOME: "a file" }, /can't write to.*\n.*XDG_CACHE_HOME/],
  ["an unknown command", ["clean"], {}, /^usage: /],
]) {
  test(`the build refuses ${fault}`, async () => {
    const { home, build } = copyCheckout();
    writeFiles(home, { "a file": "" });
    const { status, stderr } = await build(args, { PATH: pathWith(), ...env }).ended;
    assert.notEqual(status, 0);
    assert.match(stderr, message);
  });
}

test.run();
