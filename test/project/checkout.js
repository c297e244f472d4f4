// A private checkout, cache and PATH, for tests of build.sh.
import { cpSync, existsSync, lstatSync, mkdirSync, readdirSync, symlinkSync } from "node:fs";
import { homedir } from "node:os";
import { basename, delimiter, join, resolve } from "node:path";
import { ROOT, start, temporaryFolder, writeFiles } from "../support/workspace.js";

const REAL_CACHE = resolve(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "libssl-wasm");
const SOURCES = [
  "build.sh",
  "native",
  "bindings",
  "src",
  "engines",
  "package.json",
  "package-lock.json",
  "tsconfig.json",
];
/** What takes minutes or the network to make. The build only reads these once they are complete. */
const SLOW_ENTRIES = /^(source|toolchain|openssl|kernels|roots|http)-/;

/**
 * A copy of the sources under a name that needs quoting. Its cache is empty, or with `warm` has OpenSSL compiled.
 * `build(args, env)` starts build.sh from the folder above the checkout, and returns what `start` does.
 */
export function copyCheckout({ warm = false } = {}) {
  const home = join(temporaryFolder(), "my files (2)");
  const [checkout, cacheHome] = [join(home, "Zoë's checkout"), join(home, "my cache")];
  const cache = join(cacheHome, "libssl-wasm");
  mkdirSync(cache, { recursive: true });
  for (const name of SOURCES) {
    cpSync(join(ROOT, name), join(checkout, name), {
      recursive: true,
      filter: (path) => basename(path) !== "generated",
    });
  }
  symlinkSync(join(ROOT, "node_modules"), join(checkout, "node_modules"));
  if (warm) {
    symlinkSync(join(ROOT, "openssl"), join(checkout, "openssl"));
    for (const name of readdirSync(REAL_CACHE)) {
      const entry = join(REAL_CACHE, name);
      if (SLOW_ENTRIES.test(name) && existsSync(join(entry, ".complete"))) symlinkSync(entry, join(cache, name));
    }
  }
  const source = warm && process.env.OPENSSL_SOURCE ? resolve(ROOT, process.env.OPENSSL_SOURCE) : "";
  const defaults = { ...process.env, XDG_CACHE_HOME: cacheHome, OPENSSL_SOURCE: source, OPENSSL_VERSION: "" };
  const build = (args = [], env = {}) =>
    start(join(checkout, "build.sh"), args, { cwd: home, env: { ...defaults, ...env } });
  return { home, checkout, cache, build };
}

const USUAL_PROGRAMS =
  `bash sh perl make tar gzip awk find sha256sum shasum node npm basename cat cp cut date dirname getconf grep
  id ls mkdir mv rm sed sort tail touch`.split(/\s+/);

const onPath = (name) =>
  process.env.PATH.split(delimiter)
    .map((place) => resolve(place, name))
    .find(existsSync);

/** A PATH that can't reach the network: the usual programs less those in `without`, and the scripts in `fakes`. */
export function pathWith({ without = [], fakes = {} } = {}) {
  const folder = temporaryFolder();
  for (const name of USUAL_PROGRAMS.filter((name) => !without.includes(name) && !(name in fakes))) {
    const program = name === "node" ? process.execPath : onPath(name);
    if (program) symlinkSync(program, join(folder, name));
  }
  for (const [name, script] of Object.entries(fakes)) writeFiles(folder, { [name]: `#!/bin/sh\n${script}\n` });
  return folder;
}

/** When each file under `folder` was last written. Links aren't followed, and locks don't count. */
export function writeTimes(folder) {
  return readdirSync(folder).flatMap((name) => {
    const path = join(folder, name);
    const stats = lstatSync(path, { bigint: true });
    if (stats.isDirectory()) return writeTimes(path);
    return /(^|\.)lock$/.test(name) ? [] : `${path} ${stats.mtimeNs}`;
  });
}

/** The files of a folder that the build takes for OpenSSL's source, until it comes to compile it. */
export function sourceTree(version) {
  const [major, minor, patch] = version.split(".");
  const folders = ["Configurations", "crypto", "include", "providers", "ssl", "util"];
  return {
    ...Object.fromEntries(folders.map((name) => [`${name}/file`, ""])),
    Configure: "",
    "build.info": "",
    "VERSION.dat": `MAJOR=${major}\nMINOR=${minor}\nPATCH=${patch}\n`,
  };
}
