// A user's project outside the checkout, with the packed tarball installed in it.
import assert from "node:assert/strict";
import { cpSync, mkdtempSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { npmPackages, npmTool } from "../support/tools.js";
import { ROOT, run, temporaryFolder } from "../support/workspace.js";

/** What `npm test` puts in the environment would point another npm at this checkout. */
export const userEnv = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(?!config_)|^npm_config_(local_)?prefix$/.test(name)),
);

/** For Deno and Bun: a home of their own, and no calls to their makers. */
export const quietEnv = () => ({
  PATH: userEnv.PATH,
  HOME: temporaryFolder(),
  DENO_NO_UPDATE_CHECK: "1",
  DO_NOT_TRACK: "1",
  NO_COLOR: "1",
});

/** Deno's permission to read the two binaries, and nothing else. */
export const READ_BINARIES =
  "--allow-read=node_modules/libssl-wasm/dist/openssl.wasm,node_modules/libssl-wasm/dist/openssl-stock.wasm";

/** Runs a program that must succeed, and returns what it printed. */
export async function succeed(command, args, options) {
  const { status, stdout, stderr } = await run(command, args, { env: userEnv, ...options });
  assert.ok(status === 0, `${command} ${args.join(" ")} ended with status ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** One run for all of a file's tests. */
export function once(make) {
  let made;
  return () => (made ??= make());
}

const fileFolder = once(() => {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "libssl-wasm-")));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
});

/** `{ path, files }`. It packs the dist/ that the other tests are using, so it must not build. */
export const tarball = once(async () => {
  const args = ["pack", "--json", "--ignore-scripts", "--pack-destination", fileFolder()];
  const [{ filename, files }] = Object.values(JSON.parse(await succeed("npm", args, { cwd: ROOT })));
  return { path: join(fileFolder(), filename), files: files.map(({ path }) => path) };
});

export const INSTALL = ["install", "--no-audit", "--no-fund"];

/** The folder of a copy of app/. */
export const installedApp = once(async () => {
  const app = join(fileFolder(), "app");
  cpSync(new URL("app", import.meta.url), app, { recursive: true });
  const cache = join(fileFolder(), "npm");
  await succeed("npm", [...INSTALL, "--offline", "--cache", cache, (await tarball()).path], { cwd: app });
  return app;
});

/** The same folder, from which the packages of test/tools/package.json can be imported too. */
export const appWithTools = once(async () => {
  symlinkSync(await npmPackages(), join(fileFolder(), "node_modules"));
  return installedApp();
});

/** Runs one of the app's scripts that call esbuild. */
export async function buildWithEsbuild(script) {
  const PATH = dirname(await npmTool("esbuild")) + delimiter + userEnv.PATH;
  await succeed("sh", [script], { cwd: await installedApp(), env: { ...userEnv, PATH } });
}
