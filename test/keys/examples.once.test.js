// External keys in real parts: Chromium's WebCrypto and IndexedDB, and SoftHSM2.
import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { openInChromium } from "../runtimes/browsers.js";
import { test, unavailable } from "../support/harness.js";
import { debianProgram, WITH_TOOLS } from "../support/tools.js";
import { ROOT, start, temporaryFolder } from "../support/workspace.js";

async function startExample(path, programs) {
  await Promise.all(programs.map(debianProgram));
  const temporary = temporaryFolder();
  const env = { ...process.env, TMPDIR: temporary };
  return { ...start(process.execPath, [join(ROOT, "examples", path)], { env }), temporary };
}

test(
  "Chromium enrols a non-extractable key, finds it in IndexedDB after a reload, and logs in to nginx with it",
  async () => {
    const example = await startExample("browser-key/start.js", ["nginx", "websockify"]);
    const { page } = await openInChromium((await example.printed(/http:\/\/127\.0\.0\.1:\d+\/(?= )/))[0]);
    page.setDefaultTimeout(180_000);
    async function press(name) {
      await page.getByRole("button", { name }).click();
      await page.locator("fieldset:enabled").waitFor();
      return page.getByRole("log").textContent();
    }

    assert.match(await press("Connect"), /403 .*Refused by nginx: NONE/s);
    await page.getByLabel("Name").fill("carol");
    assert.match(await press("Enrol"), /^Enrolled/);
    await page.reload();
    assert.match(await press("Connect"), /200 OK.*Hello, CN=carol, from nginx over TLSv1\.3/s);
    assert.equal(await page.getByRole("status").textContent(), "CN=carol, extractable: false");
    const exporting = await page.evaluate(async () => {
      const { key } = await (await import("./identity.js")).loadIdentity();
      return crypto.subtle.exportKey("pkcs8", key).catch(({ name }) => name);
    });
    assert.equal(exporting, "InvalidAccessError");
    await press("Forget");
    assert.match(await press("Connect"), /Refused by nginx: NONE/);

    example.child.kill("SIGINT");
    assert.deepEqual([(await example.ended).status, readdirSync(example.temporary)], [0, []]);
  },
  WITH_TOOLS,
);

test(
  "keys that can't leave SoftHSM2 are enrolled, and log in to node:tls",
  async () => {
    const example = await startExample("softhsm/main.js", ["pkcs11-tool"]);
    const { status, stdout, stderr } = await example.ended;
    if (stderr.startsWith("can't find libsofthsm2.so")) unavailable(stderr.trim());
    assert.equal(status, 0, stderr);
    for (const name of ["alice", "bob"]) {
      const greetings = `  Hello, ${name}, over TLSv1.3\n  Hello, ${name}, over TLSv1.2\n`;
      assert.match(
        stdout,
        new RegExp(`${name}'s key.*never extractable.*\n${greetings}  a wrong PIN: CKR_PIN_INCORRECT`),
      );
    }
    assert.deepEqual(readdirSync(example.temporary), []);
  },
  WITH_TOOLS,
);

test.run();
