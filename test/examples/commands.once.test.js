// The demo and each example, started by the command that the docs give.
import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import tls from "node:tls";
import { test } from "../support/harness.js";
import { ROOT, run, start } from "../support/workspace.js";

async function npmRun(script) {
  const { status, stdout, stderr } = await run("npm", ["run", "--silent", script], { cwd: ROOT });
  assert.equal(status, 0, stderr);
  return stdout;
}

/** The indented lines under each title. */
const scenes = (output) =>
  [...output.matchAll(/^\S.*\n((?: {2}.*\n)+)/gm)].map(([, lines]) =>
    lines.trimEnd().replace(/^ {2}/gm, "").split("\n"),
  );

const page = readFileSync(join(ROOT, "docs/guides/examples.md"), "utf8");

/** The docs quote some of a command's output, in the block that begins with the command. */
function assertQuoted(script, output) {
  const quoted = page.split(`\`\`\`console\n$ npm run ${script}\n`)[1].split("```")[0];
  for (const part of quoted.split("…\n")) assert.ok(output.includes(part), `${script} didn't print:\n${part}`);
}

test("npm start connects, refuses an expired certificate, and lets it through by callback", async () => {
  const issuers = ["callback: depth 2, CN=Demo Root: ok", "callback: depth 1, CN=Demo Intermediate: ok"];
  const leafOk = "callback: depth 0, CN=alice: ok";
  const leafExpired = "callback: depth 0, CN=alice: certificate has expired";
  const connected = (verdict) => [
    "connected: TLSv1.3, TLS_AES_256_GCM_SHA384, X25519MLKEM768",
    verdict,
    "the server read: hello over mutual TLS",
  ];
  const output = await npmRun("start");
  const [good, refused, letThrough] = scenes(output);
  assert.match(output, /^OpenSSL 3\.5\./);
  assert.deepEqual(good, [...issuers, leafOk, ...connected("verify result 0, authenticated: true")]);
  assert.deepEqual(refused.slice(0, -1), [
    ...issuers,
    leafExpired,
    "server: certificate has expired (depth 0, CN=alice)",
  ]);
  assert.match(refused.at(-1), /^client: .*alert 45/);
  assert.deepEqual(letThrough, [
    ...issuers,
    leafExpired,
    leafOk,
    ...connected("verify result 10, authenticated: false"),
  ]);
});

test("example:logging-callback authenticates only the good chain", async () => {
  const output = await npmRun("example:logging-callback");
  const [refused, anonymous] = ["=> refused", "=> connected, but not authenticated"];
  assert.deepEqual(
    scenes(output).map((lines) => lines.at(-1)),
    ["=> authenticated", refused, anonymous, refused, refused, anonymous],
  );
  assertQuoted("example:logging-callback", output);
});

test("example:old-depth sets the two ways of counting side by side", async () => {
  const output = await npmRun("example:old-depth");
  const rows = [...output.matchAll(/^\| (\d) +\| (\d) +\| (.+?) +\| (.+?) +\|$/gm)];
  assert.equal(rows.length, 9);
  for (const [, depth, intermediates, old, today] of rows) {
    assert.equal(old, intermediates < depth ? "ok" : "error 20");
    assert.equal(today, intermediates <= depth ? "ok" : "error 22");
  }
  assertQuoted("example:old-depth", output);
});

test("example:editions accepts four visits, refuses five, and won't start a server that fails its policy", async () => {
  const output = await npmRun("example:editions");
  const visits = scenes(output);
  assert.deepEqual(visits.pop(), ["server: the server won't start: the edition lacks share"]);
  assert.deepEqual(
    visits.map((lines) => /"accepted":\w+|alert 48/.exec(lines.join("\n"))?.[0]),
    [...Array(4).fill('"accepted":true'), ...Array(4).fill('"accepted":false'), "alert 48"],
  );
  assertQuoted("example:editions", output);
});

test("with --serve, the editions server listens until Ctrl-C, and then removes its keys", async () => {
  const server = start(process.execPath, ["examples/editions/main.js", "--serve"], { cwd: ROOT });
  const [, folder, port] = await server.printed(/In (.*), try:\n.*127\.0\.0\.1:(\d+)\n/);
  const [ca, studio] = ["ca.pem", "studio.pem"].map((name) => readFileSync(join(folder, name)));
  for (const [policy, accepted] of Object.entries({ nobody: false, studio: true })) {
    const socket = tls.connect({ host: "127.0.0.1", port, servername: "localhost", ca, cert: studio, key: studio });
    socket.write(`${policy}\n`);
    assert.equal(JSON.parse(await text(socket)).accepted, accepted);
  }
  assert.equal((await server.signalAll("SIGINT")).status, 0);
  assert.ok(!existsSync(folder));
});

test.run();
