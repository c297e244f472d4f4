// Where `build.sh source` gets OpenSSL. The releases are tiny stand-ins, and curl and apt-get are scripts.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { skip, test } from "../support/harness.js";
import { temporaryFolder, writeFiles } from "../support/workspace.js";
import { copyCheckout, pathWith, sourceTree } from "./checkout.js";

const sha256 = (file) => createHash("sha256").update(readFileSync(file)).digest("hex");

function tarball(version, moreFiles) {
  const folder = temporaryFolder();
  writeFiles(join(folder, "openssl"), { ...sourceTree(version), ...moreFiles });
  execFileSync("tar", ["-czf", "release.tar.gz", "openssl"], { cwd: folder });
  return join(folder, "release.tar.gz");
}

/** A checkout whose pin is `good`. `find` returns how the build ended, and the version that it found. */
function setUp(pin = "3.5.1") {
  const { home, checkout, cache, build } = copyCheckout();
  const [good, altered] = [tarball(pin), tarball(pin, { "ssl/file": "altered" })];
  writeFiles(checkout, { "native/build/releases.txt": `${pin} ${sha256(good)} stable\n` });
  const begin = (env, fakes) => build(["source"], { PATH: pathWith({ fakes }), ...env });
  async function find(env, fakes) {
    const { status, stdout, stderr } = await begin(env, fakes).ended;
    const folder = stdout.trim();
    const version = status === 0 && readFileSync(join(folder, "VERSION.dat"), "utf8").match(/\d+/g).join(".");
    return { status, stderr, folder, version };
  }
  const completed = () => readdirSync(cache).filter((name) => existsSync(join(cache, name, ".complete")));
  return { home, checkout, good, altered, begin, find, completed };
}

const curlGives = (file) => ({ curl: `cp '${file}' release.tar.gz` });

/** A mirror that lists these versions, and delivers those that have a tarball. */
function debianHas(versions) {
  if (!existsSync("/usr/lib/apt/apt-helper")) skip("this machine has no apt");
  const Sources = Object.keys(versions).map((version) => `Package: openssl\nVersion: ${version}-1\n\n`);
  const deliveries = Object.entries(versions).map(
    ([version, file]) => `*openssl=${version}-1) cp '${file}' openssl_${version}.orig.tar.gz ;;`,
  );
  return {
    "apt-config": "echo x",
    "apt-get": `case "$*" in
      *REPO_URI*) echo file:/mirror ;;
      *FILENAME*) echo '${temporaryFolder({ Sources: Sources.join("") })}/Sources' ;;
      ${deliveries.join("\n")}
    esac`,
  };
}

test("a given tarball with the wrong hash is refused, with both hashes, even once the right one is cached", async () => {
  const { good, altered, find, completed } = setUp();
  const refused = await find({ OPENSSL_SOURCE: altered });
  assert.equal(refused.status, 1);
  assert.match(refused.stderr, new RegExp(`expected SHA-256 ${sha256(good)}\n +found +SHA-256 ${sha256(altered)}`));
  assert.deepEqual(completed(), []);
  assert.equal((await find({ OPENSSL_SOURCE: good })).version, "3.5.1");
  assert.equal((await find({ OPENSSL_SOURCE: altered })).status, 1);
  assert.equal((await find()).version, "3.5.1");
});

test("a download with the wrong hash isn't used, and the error says how to supply the source", async () => {
  const { good, altered, find, completed } = setUp();
  const { status, stderr } = await find({}, curlGives(altered));
  assert.equal(status, 1);
  assert.match(stderr, /wrong hash.*could not be downloaded.*Get https:.*3\.5\.1\.tar\.gz.*OPENSSL_SOURCE=/s);
  assert.deepEqual(completed(), []);
  assert.equal((await find({}, curlGives(good))).version, "3.5.1");
});

test("a download that was killed halfway is done again, and then never again", async () => {
  const { good, begin, find } = setUp();
  const killed = begin({}, { curl: "mkdir tree; echo half >release.tar.gz; echo halfway >&2; kill -STOP $$" });
  await killed.printed(/halfway/);
  await killed.signalAll("SIGKILL");
  assert.equal((await find({}, curlGives(good))).version, "3.5.1");
  assert.equal((await find()).stderr, "");
});

test("of two builds that share a cache, one downloads and the other waits", async () => {
  const { good, begin } = setUp();
  const gate = join(temporaryFolder(), "gate");
  execFileSync("mkfifo", [gate]);
  const first = begin({}, { curl: `echo downloading >&2; cat '${gate}' >release.tar.gz` });
  await first.printed(/downloading/);
  const second = begin();
  await second.printed(/waiting for another build/);
  await writeFile(gate, readFileSync(good));
  const [one, other] = await Promise.all([first.ended, second.ended]);
  assert.deepEqual([one.status, other.status, other.stdout], [0, 0, one.stdout]);
});

test("Debian's copy of the release must match the hash too", async () => {
  const { good, altered, find } = setUp();
  assert.match((await find({}, debianHas({ "3.5.1": altered }))).stderr, /is not the OpenSSL 3\.5\.1 release/);
  const { version, stderr } = await find({}, debianHas({ "3.5.1": good, "3.5.2": tarball("3.5.2") }));
  assert.equal(version, "3.5.1");
  assert.doesNotMatch(stderr, /WARNING/);
});

test("where the release is gone, the latest of its series that Debian delivers stands in, with a warning each time", async () => {
  const { good, find } = setUp();
  const versions = Object.fromEntries(["3.5.9", "3.5.10", "3.6.0"].map((version) => [version, tarball(version)]));
  for (const fakes of [debianHas({ ...versions, "3.5.11": "not served" }), {}]) {
    const { version, stderr } = await find({}, fakes);
    assert.equal(version, "3.5.10");
    assert.match(stderr, /WARNING: BUILDING OpenSSL 3\.5\.10, NOT THE REQUESTED 3\.5\.1/);
  }
  assert.equal((await find({ OPENSSL_SOURCE: good })).version, "3.5.1");
  assert.equal((await find()).version, "3.5.1");
});

test("an earlier release never stands in, and the failure isn't kept", async () => {
  const { good, find, completed } = setUp("3.5.10");
  // As text, 3.5.9 sorts after 3.5.10.
  const earlier = { "3.5.9": tarball("3.5.9"), "3.4.11": tarball("3.4.11"), "3.5.11+really3.5.8": tarball("3.5.8") };
  const unserved = { "3.5.10": "not served", "3.5.11": "not served" };
  for (const versions of [earlier, { ...earlier, ...unserved }]) {
    const { status, stderr } = await find({}, debianHas(versions));
    assert.equal(status, 1);
    assert.match(stderr, /OpenSSL 3\.5\.10 could not be downloaded/);
    assert.deepEqual(completed(), []);
  }
  assert.equal((await find({}, curlGives(good))).version, "3.5.10");
});

test("a listed release that can't be had isn't replaced by the pin, from the cache or the submodule", async () => {
  const { checkout, good, find } = setUp();
  appendFileSync(join(checkout, "native/build/releases.txt"), `3.5.2 ${sha256(tarball("3.5.2"))} stable\n`);
  assert.equal((await find({}, curlGives(good))).version, "3.5.1");
  writeFiles(join(checkout, "openssl"), sourceTree("3.5.1"));
  const { status, stderr } = await find({ OPENSSL_VERSION: "3.5.2" }, debianHas({ "3.5.1": good }));
  assert.equal(status, 1);
  assert.match(stderr, /OpenSSL 3\.5\.2 could not be downloaded/);
});

test("an earlier release that lies in the cache under the pin's name is refused, with the cure", async () => {
  const { good, find } = setUp();
  writeFiles((await find({}, curlGives(good))).folder, sourceTree("3.5.0"));
  const { status, stderr } = await find({}, curlGives(good));
  assert.equal(status, 1);
  rmSync(/holds OpenSSL 3\.5\.0.*\n +Delete (.*) and run/.exec(stderr)[1], { recursive: true });
  assert.equal((await find({}, curlGives(good))).version, "3.5.1");
});

test("an earlier release is taken when it is asked for by name", async () => {
  const { home, find } = setUp();
  writeFiles(join(home, "given"), sourceTree("3.5.0"));
  assert.equal((await find({ OPENSSL_SOURCE: "given", OPENSSL_VERSION: "3.5.0" })).version, "3.5.0");
});

test("the submodule is used if it holds the pin, and passed over if not", async () => {
  const { checkout, good, find } = setUp();
  writeFiles(join(checkout, "openssl"), { ...sourceTree("3.5.1"), "from-submodule": "" });
  assert.ok(existsSync(join((await find()).folder, "from-submodule")));
  writeFiles(join(checkout, "openssl"), sourceTree("3.5.0"));
  const { version, stderr } = await find({}, curlGives(good));
  assert.equal(version, "3.5.1");
  assert.match(stderr, /passing over openssl\/, which holds 3\.5\.0/);
});

const BEFORE_RELEASE = "MAJOR=3\nMINOR=5\nPATCH=1\nPRE_RELEASE_TAG=dev\n";

for (const [fault, files, env, message] of [
  ["a path to nothing", {}, { OPENSSL_SOURCE: "gone.tar.gz" }, /gone\.tar\.gz, which doesn't exist/],
  ["a folder of something else", { README: "" }, {}, /is not an OpenSSL source tree/],
  ["a configured tree", { ...sourceTree("3.5.1"), "configdata.pm": "" }, {}, /make distclean/],
  ["an earlier release", sourceTree("3.5.0"), {}, /holds OpenSSL 3\.5\.0, not 3\.5\.1.*\n.*OPENSSL_VERSION=3\.5\.0/],
  ["a tree from before the release", { ...sourceTree("3.5.1"), "VERSION.dat": BEFORE_RELEASE }, {}, /3\.5\.1-dev, not/],
  ["another series", sourceTree("3.4.2"), {}, /holds OpenSSL 3\.4\.2.*\n.*OPENSSL_VERSION=3\.4\.2/],
  ["an unlisted release", {}, { OPENSSL_SOURCE: "", OPENSSL_VERSION: "3.4.2" }, /not in native\/build\/releases\.txt/],
]) {
  test(`${fault} is refused`, async () => {
    const { home, find } = setUp();
    writeFiles(join(home, "given"), files);
    const { status, stderr } = await find({ OPENSSL_SOURCE: "given", ...env });
    assert.equal(status, 1);
    assert.match(stderr, message);
  });
}

test.run();
