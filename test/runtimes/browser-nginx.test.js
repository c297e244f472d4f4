// examples/browser-nginx/, used as a person would.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { test } from "../support/harness.js";
import { debianProgram, WITH_TOOLS } from "../support/tools.js";
import { ROOT, run, start, temporaryFolder } from "../support/workspace.js";
import { openInChromium } from "./browsers.js";

const START = join(ROOT, "examples/browser-nginx/start.js");

async function startExample() {
  await Promise.all(["nginx", "websockify"].map(debianProgram));
  const temporary = temporaryFolder();
  const example = start(process.execPath, [START], { env: { ...process.env, TMPDIR: temporary } });
  const [url] = await example.printed(/http:\/\/127\.0\.0\.1:\d+\/(?= )/);
  return { example, url, temporary };
}

const REFUSALS = {
  "alice, expired": "FAILED:certificate has expired",
  "alice, from another CA": "FAILED:unable to verify the first certificate",
  none: "NONE",
};

test(
  "a Chromium page does mutual TLS with nginx through websockify, which sees only ciphertext, and either end can refuse",
  async () => {
    const { page } = await openInChromium((await startExample()).url);
    page.setDefaultTimeout(180_000);
    const frames = [];
    page.on("websocket", (socket) => {
      for (const event of ["framesent", "framereceived"]) socket.on(event, ({ payload }) => frames.push(payload));
    });
    async function connectAs(label, host = "device.example") {
      await page.getByLabel("Client certificate").selectOption({ label });
      await page.getByLabel("URL").fill(`https://${host}/status`);
      await page.getByRole("button").click();
      await page.locator("button:enabled").waitFor();
      return page.getByRole("log").textContent();
    }

    const greeted = await connectAs("alice");
    assert.match(greeted, /^verify: depth 1, CN=Example Root: ok\nverify: depth 0, CN=device.example: ok\nconnected: /);
    assert.match(greeted, /^connected: CN=device.example, TLSv1.3, .*\n200 for CN=alice\n$/m);
    assert.deepEqual([...frames[0].subarray(0, 2)], [22, 3], "a handshake record");
    assert.doesNotMatch(Buffer.concat(frames).toString("latin1"), /alice|HTTP|Example Root/);

    for (const [label, reason] of Object.entries(REFUSALS)) {
      assert.match(await connectAs(label), new RegExp(`\n403 Refused by nginx: ${reason}\n`));
    }
    assert.match(await connectAs("alice", "other.example"), /^failed: hostname mismatch \(depth 0, CN=device.example/m);
  },
  WITH_TOOLS,
);

test(
  "stopping the example stops its servers and deletes its keys",
  async () => {
    const { example, url, temporary } = await startExample();
    assert.equal(readdirSync(temporary).length, 1);
    example.child.kill("SIGINT");
    assert.equal((await example.ended).status, 0);
    assert.deepEqual(readdirSync(temporary), []);
    await assert.rejects(fetch(url), ({ cause }) => cause.code === "ECONNREFUSED");
  },
  WITH_TOOLS,
);

test("a server that can't start is named, with what it said", async () => {
  const broken = "#!/bin/sh\necho 'no ssl module' >&2\n";
  const PATH = temporaryFolder({ nginx: broken, websockify: broken });
  const { status, stderr } = await run(process.execPath, [START], { env: { PATH } });
  assert.deepEqual([status, stderr.trim()], [1, "nginx has ended:\nno ssl module"]);
});

test.run();
