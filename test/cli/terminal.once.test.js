// Help, colour, JSON for mistakes, and names that try to take the terminal over.
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { openssl, test } from "../support/harness.js";
import { pki } from "../support/tls.js";
import { ROOT } from "../support/workspace.js";
import { FILES } from "./chains.js";
import { assertMistake, begin, cli, jsonLines, workIn } from "./support.js";

const COMMANDS = ["verify", "connect", "serve", "diff"];
const ESCAPE = "\x1b";

test("help goes to standard output, with examples, however it is asked for", async () => {
  for (const command of ["", ...COMMANDS]) {
    const help = await cli(`${command} --help`);
    assert.deepEqual([help.status, help.stderr], [0, ""]);
    assert.match(
      help.stdout,
      new RegExp(`^Usage: libssl-wasm ${command}.*Examples:\n {2}# .*\n {2}libssl-wasm ${command}`, "s"),
    );
    for (const line of [`${command} -h`, `help ${command}`]) assert.deepEqual(await cli(line), help);
  }
});

test("no command at all is a mistake that shows the help", async () => {
  assert.deepEqual(await cli(""), { status: 1, stdout: "", stderr: (await cli("--help")).stdout });
});

test("--version gives the package's and OpenSSL's", async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  assert.equal((await cli("--version")).stdout, `libssl-wasm ${version} (${openssl.version})\n`);
  assert.deepEqual(JSON.parse((await cli("version --json")).stdout), { version, openssl: openssl.version });
});

test("a slip of the finger gets a suggestion", async () => {
  for (const [line, meant] of [
    ["verfy", "verify"],
    ["conenct", "connect"],
    ["server", "serve"],
    ["verify -cafile ca.pem", "-CAfile"],
    ["verify --show-chain", "-show_chain"],
    ["verify -hostname x", "-verify_hostname"],
    ["verify -explein", "-explain"],
  ]) {
    assertMistake(await cli(line), new RegExp(`Did you mean ${meant}\\?`));
  }
  assertMistake(await cli("constructor"), /Unknown command: "constructor"\.\n/);
  assertMistake(await cli("verify -__proto__"), /Unknown option/);
  assertMistake(await cli("-explain verify"), /It comes first/);
});

test("with -json a mistake is JSON too, on the stream that has the report", async () => {
  for (const command of COMMANDS) {
    const { status, stdout, stderr } = await cli(`${command} -nonsense -json`);
    const [report, other] = command === "connect" ? [stderr, stdout] : [stdout, stderr];
    assert.deepEqual([status, other], [1, ""]);
    assert.deepEqual(JSON.parse(report), {
      ok: false,
      error: { code: "ERR_USAGE", message: "Unknown option: -nonsense." },
    });
  }
});

test("only a terminal gets colour, and not with NO_COLOR, TERM=dumb or -json", async () => {
  workIn(FILES);
  const line = "verify -explain -CAfile ca.pem expired.pem -attime 2000000000";
  const coloured = async (options, flags = "") => {
    const { stdout, stderr } = await cli(`${line} ${flags}`, options);
    return [stdout, stderr].map((text) => text.includes(ESCAPE));
  };
  assert.deepEqual(await coloured({}), [false, false]);
  assert.deepEqual(await coloured({ tty: true }), [true, true]);
  assert.deepEqual(await coloured({ tty: "stderr" }), [false, true]);
  assert.deepEqual(await coloured({ tty: true, env: { NO_COLOR: "" } }), [true, true]);
  assert.deepEqual(await coloured({ tty: true, env: { NO_COLOR: "1" } }), [false, false]);
  assert.deepEqual(await coloured({ tty: true, env: { TERM: "dumb" } }), [false, false]);
  assert.deepEqual(await coloured({ tty: true }, "-json"), [false, false]);
  const styles = new RegExp(`${ESCAPE}\\[\\d+m`, "g");
  assert.equal((await cli(line, { tty: true })).stdout.replace(styles, ""), (await cli(line)).stdout);
});

const NASTY = `a${ESCAPE}[2J\x07\r\x7f\u009b\u202e\u2028\nforged: OK`;

function assertHarmless({ stdout, stderr }, what) {
  assert.match(stdout + stderr, /forged/, what);
  assert.doesNotMatch((stdout + stderr).replaceAll("\n", ""), /[\p{Cc}\p{Cf}\p{Zl}]/u, what);
  assert.doesNotMatch(`${stdout}\n${stderr}`, /^forged/m, what);
}

function enterNastyFolder() {
  const ca = pki.root(`CA ${NASTY}`);
  const leaf = ca.leaf(NASTY, { altNames: [`DNS:x${ESCAPE}[2J`, "127.0.0.1"] });
  workIn({ "ca.pem": ca.pem, "leaf.pem": leaf.pem + leaf.key, [NASTY]: leaf.pem });
}

test("verify escapes control characters in names, file names and flags", async () => {
  enterNastyFolder();
  const formats = ["utf8", "compat", "sep_multiline,utf8", "ignore_type"].map((words) => ["-nameopt", words]);
  for (const flags of [[], ["-explain"], ["-json"], ...formats]) {
    for (const trust of [[], ["-CAfile", "ca.pem"], ["-CAfile", "ca.pem", "-verify_hostname", NASTY]])
      assertHarmless(await cli(["verify", "-show_chain", ...flags, ...trust, NASTY]), flags.join(" "));
  }
  for (const words of [[NASTY], ["verify", `-${NASTY}`], ["verify", `${NASTY}!`], ["verify", "-purpose", NASTY]])
    assertHarmless(await cli(words), words.join(" "));
  const { results } = JSON.parse((await cli("verify -json leaf.pem")).stdout);
  assert.equal(results[0].chain[0].commonName, NASTY);
});

test("connect and serve escape control characters in the peer's names", async () => {
  enterNastyFolder();
  for (const format of ["", "-json"]) {
    const server = begin(`serve 0 -naccept 2 -cert leaf.pem -CAfile ca.pem ${format}`);
    const [, port] = await server.printed(/(?:127\.0\.0\.1:|"port":)(\d+)/);
    for (const [flags, status] of [
      ["-CAfile ca.pem", 0],
      ["-CAfile ca.pem -servername other.test", 2],
    ]) {
      const result = await cli(`connect 127.0.0.1:${port} -cert leaf.pem ${flags} ${format}`);
      assert.equal(result.status, status);
      assertHarmless(result, `connect ${flags}`);
      if (format) assert.equal(jsonLines(result.stderr)[0].event, "connected");
    }
    assertHarmless(await server.ended, "serve");
  }
});

test.run();
