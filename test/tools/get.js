// Finds the programs that tests and examples run, and fetches those that are missing into the cache.
import { execFile } from "node:child_process";
import { accessSync, constants, existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { promisify } from "node:util";

export class MissingTool extends Error {}

export class MissingMicromamba extends MissingTool {}

/** For each program: its place in Debian's packages, then the packages. */
const DEBIAN = {
  chromium: ["/usr/lib/chromium/chromium", "chromium", "fonts-dejavu-core"],
  curl: ["/usr/bin/curl", "curl"],
  "firefox-esr": ["/usr/lib/firefox-esr/firefox-esr", "firefox-esr", "fonts-dejavu-core"],
  "gnutls-cli": ["/usr/bin/gnutls-cli", "gnutls-bin"],
  nghttpd: ["/usr/sbin/nghttpd", "nghttp2-server"],
  mariadbd: ["/usr/sbin/mariadbd", "mariadb-server-core"],
  nginx: ["/usr/sbin/nginx", "nginx"],
  openssl: ["/usr/bin/openssl", "openssl"],
  "pkcs11-tool": ["/usr/bin/pkcs11-tool", "opensc", "softhsm2"],
  "redis-server": ["/usr/bin/redis-server", "redis-server", "redis-tools"],
  websockify: ["/usr/bin/websockify", "websockify"],
};

/** For each program, its packages. */
const CONDA_FORGE = {
  actionlint: ["actionlint=1.7.12"],
  postgres: ["postgresql=17"],
};

/** For each TLS library that tests compare with: a program of it, then its packages. */
const LIBRARIES = {
  go: ["go", "go-nocgo=1.26.3"],
  java: ["java", "openjdk=25.0.2"],
  gnutls: ["gnutls-cli", "gnutls=3.8.13"],
  "openssl-3.5": ["openssl", "openssl=3.5.9"],
  "openssl-4.0": ["openssl", "openssl=4.0.1"],
};

const { platform, arch } = process;
const pick = (x64, arm64) => (arch === "x64" ? x64 : arm64);

/** For each program, its place in node_modules. */
const NPM = {
  bun: `@oven/bun-${platform}-${pick("x64", "aarch64")}/bin/bun`,
  deno: `@deno/${platform}-${arch}${platform === "linux" ? "-glibc" : ""}/deno`,
  esbuild: `@esbuild/${platform}-${arch}/bin/esbuild`,
  jest: "jest/bin/jest.js",
  "node-20": `node-20-${platform}-${arch}/bin/node`,
  "node-lts": `node-lts-${platform}-${arch}/bin/node`,
  "typescript-5": "typescript-5/bin/tsc",
  vite: "vite/bin/vite.js",
  "vite-7": "vite-7/bin/vite.js",
  workerd: `@cloudflare/workerd-${platform}-${pick("64", "arm64")}/bin/workerd`,
};

const answers = new Map();

function get(what, ...args) {
  const key = args.join(" ");
  if (!answers.has(key)) {
    const answer = promisify(execFile)(fileURLToPath(new URL("get.sh", import.meta.url)), args).then(
      ({ stdout }) => stdout.trim(),
      (error) => Promise.reject(new MissingTool(`can't get ${what}: ${(error.stderr || error.message).trim()}`)),
    );
    answers.set(key, answer);
  }
  return answers.get(key);
}

function isExecutable(path) {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function entry(table, name) {
  if (!Object.hasOwn(table, name)) throw new Error(`${name} is none of ${Object.keys(table).join(", ")}`);
  return table[name];
}

const onPath = (name) =>
  (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(isExecutable);

/** The path of a program: the one on PATH, or else Debian's, behind a script that gives it its libraries. */
export async function debianProgram(name) {
  const packages = entry(DEBIAN, name);
  return onPath(name) ?? get(name, "debian", ...packages);
}

/** The path of a program: the one on PATH, or else conda-forge's. */
export async function condaProgram(name) {
  const packages = entry(CONDA_FORGE, name);
  if (!onPath(name) && !onPath("micromamba")) {
    throw new MissingMicromamba(`put ${name} on PATH, or micromamba, which gets it from conda-forge`);
  }
  return onPath(name) ?? get(name, "conda-forge", name, ...packages);
}

/** The folder where a TLS library is installed with its own tools: Mbed TLS from Debian, and the rest from conda-forge. */
export async function tlsLibrary(name) {
  if (name === "mbedtls") return get("Mbed TLS", "mbedtls", "trixie");
  const packages = entry(LIBRARIES, name);
  if (!onPath("micromamba")) throw new MissingMicromamba(`put micromamba on PATH, which gets ${name} from conda-forge`);
  return join(await get(name, "conda-forge", ...packages), "../..");
}

/** The path of a test's own C program, linked with a library whose headers are in `debianPackage`. */
export const compiledProgram = (file, library, debianPackage) =>
  get(`lib${library}`, "c", fileURLToPath(file), library, debianPackage);

/** The folder that holds the paths matching `patterns`, of a source package in a suite of Debian. */
export const debianSource = (suite, name, patterns) => get(`the source of ${name}`, "source", suite, name, ...patterns);

const npmFolder = () => get("the packages of test/tools/package.json", "npm");

/** The node_modules of this folder's package.json. */
export const npmPackages = async () => join(await npmFolder(), "node_modules");

/** The path of a program from this folder's package.json. */
export async function npmTool(name) {
  const path = join(await npmPackages(), entry(NPM, name));
  if (!existsSync(path)) throw new MissingTool(`npm has no ${name} for ${platform} on ${arch}`);
  return path;
}

/** `import(name)`, for a package of this folder's package.json. */
export async function importTool(name) {
  const { default: importThere } = await import(pathToFileURL(join(await npmFolder(), "import.js")));
  return importThere(name);
}
