// Where the build gets nghttp2. The release is a tiny stand-in, and curl is a script.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathWith } from "../project/checkout.js";
import { test } from "../support/harness.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";

function tarball(text) {
  const cwd = temporaryFolder({ "nghttp2/file": text });
  execFileSync("tar", ["-czf", "release.tar.gz", "nghttp2"], { cwd });
  return join(cwd, "release.tar.gz");
}

const SCRIPT = `set -euo pipefail
  for step in common apt source http; do . "native/build/$step.sh"; done
  NGHTTP2_SHA256=$PIN; get_nghttp2; cat "$NGHTTP2/tree/file"`;

test("only a tarball with the pinned hash is used, whether it is downloaded or given", async () => {
  const [good, altered, XDG_CACHE_HOME] = [tarball("good"), tarball("altered"), temporaryFolder()];
  const PIN = createHash("sha256").update(readFileSync(good)).digest("hex");
  async function get(download, env) {
    const PATH = pathWith({ fakes: { curl: `cp '${download}' release.tar.gz` } });
    const options = { cwd: ROOT, env: { PATH, PIN, XDG_CACHE_HOME, ...env } };
    const { status, stdout, stderr } = await run("bash", ["-c", SCRIPT, join(ROOT, "build.sh")], options);
    return status === 0 ? stdout : stderr;
  }
  assert.match(await get(altered), /wrong hash.*NGHTTP2_SOURCE=/s);
  assert.match(await get(good, { NGHTTP2_SOURCE: altered }), new RegExp(`expected SHA-256 ${PIN}`));
  assert.equal(await get(good), "good");
  assert.equal(await get(altered, { NGHTTP2_SOURCE: good, XDG_CACHE_HOME: temporaryFolder() }), "good");
});

test.run();
