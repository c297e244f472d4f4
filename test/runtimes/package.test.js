// The package as users get it: from a tarball or a git URL, outside the checkout.
import assert from "node:assert/strict";
import { cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { skip, test } from "../support/harness.js";
import { ROOT, temporaryFolder } from "../support/workspace.js";
import { INSTALL, installedApp, succeed, tarball, userEnv } from "./packed.js";

const SLOW = { timeout: 20 * 60_000 };
const devTool = (name) => join(ROOT, "node_modules/.bin", name);
const newProject = () => temporaryFolder({ "package.json": '{ "type": "module" }' });

/** Runs the demo and the command in a project that has the package installed. */
async function assertMainJob(cwd, env = userEnv) {
  cpSync(join(ROOT, "examples/demo.js"), join(cwd, "demo.js"));
  const printed = await succeed(process.execPath, ["demo.js"], { cwd, env });
  assert.match(
    printed,
    /depth 0, CN=alice: ok\n +connected: TLSv1.3.*the server read: hello.*certificate has expired/s,
  );
  assert.match(await succeed(join(cwd, "node_modules/.bin/libssl-wasm"), ["--version"], { cwd, env }), /OpenSSL 3\./);
}

test(
  "publint finds nothing",
  async () => {
    const printed = await succeed(devTool("publint"), ["run", (await tarball()).path, "--strict"]);
    assert.match(printed, /All good/);
  },
  SLOW,
);

test(
  "attw finds types for every entry point, for import and for require",
  async () => {
    const binaries = ["--exclude-entrypoints", "openssl.wasm", "openssl-stock.wasm", "http.wasm"];
    const args = [(await tarball()).path, "--no-definitely-typed", "--format", "ascii"];
    assert.match(await succeed(devTool("attw"), [...args, ...binaries]), /"libssl-wasm\/testing"/);
  },
  SLOW,
);

test(
  "the tarball holds the binaries with OpenSSL's licence beside them, and no test, key or source but the engines'",
  async () => {
    const { files } = await tarball();
    for (const file of ["LICENSE", "dist/openssl.wasm", "dist/openssl-stock.wasm", "dist/LICENSE-OpenSSL.txt"]) {
      assert.ok(files.includes(file), `no ${file}`);
    }
    const expected =
      /^(dist\/.*\.([cm]?js|d\.c?ts|wasm|txt)|dist\/browser\/[\w-]+\.js\.map|dist\/cjs\/package\.json|dist\/engines\/\w+\.(c|h|go|java)|docs\/.*\.(md|png|svg)|LICENSE|NOTICE|[A-Z]+\.md|package\.json)$/;
    assert.deepEqual(
      files.filter((file) => !expected.test(file)),
      [],
    );
    const source = (await succeed(join(ROOT, "build.sh"), ["source"])).trim();
    const shipped = join(await installedApp(), "node_modules/libssl-wasm/dist/LICENSE-OpenSSL.txt");
    assert.equal(readFileSync(shipped, "utf8"), readFileSync(join(source, "LICENSE.txt"), "utf8"));
  },
  SLOW,
);

test(
  "the tarball installs offline and runs the main job, with nothing but node on PATH",
  async () => {
    const [cwd, PATH] = [newProject(), temporaryFolder()];
    symlinkSync(process.execPath, join(PATH, "node"));
    const env = { PATH, HOME: temporaryFolder() };
    const npm = (await succeed("sh", ["-c", "command -v npm"])).trim();
    await succeed(npm, [...INSTALL, "--offline", (await tarball()).path], { cwd, env });
    const { packages } = JSON.parse(readFileSync(join(cwd, "package-lock.json")));
    assert.deepEqual(Object.keys(packages), ["", "node_modules/libssl-wasm"]);
    assert.equal(packages["node_modules/libssl-wasm"].hasInstallScript, undefined);
    await assertMainJob(cwd, env);
  },
  SLOW,
);

/** A repository of the checkout's files as they are now, committed or not, with the submodule's entry. */
async function snapshot() {
  const repository = temporaryFolder();
  const git = (cwd, ...args) => succeed("git", args, { cwd });
  const listed = await git(ROOT, "ls-files", "-z", "--cached", "--others", "--exclude-standard", "--", ":!openssl");
  for (const file of listed.split("\0").filter((file) => file && existsSync(join(ROOT, file)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  await git(repository, "init", "--quiet");
  await git(repository, "add", "--all");
  const [, commit] = /^160000 (\w+)/.exec(await git(ROOT, "ls-files", "--stage", "openssl")) ?? [];
  if (commit) await git(repository, "update-index", "--add", "--cacheinfo", `160000,${commit},openssl`);
  const settings = ["user.name=Test", "user.email=test@example.com", "commit.gpgSign=false"].flatMap((s) => ["-c", s]);
  await git(repository, ...settings, "commit", "--quiet", "--no-verify", "--message", "Snapshot");
  return repository;
}

test(
  "a git URL installs, by building, and runs the main job",
  async () => {
    if (!existsSync(join(ROOT, ".git"))) skip("this copy is not a git checkout");
    const cwd = newProject();
    await succeed("npm", [...INSTALL, "--prefer-offline", `git+${pathToFileURL(await snapshot())}`], { cwd });
    await assertMainJob(cwd);
  },
  SLOW,
);

test.run();
