/** Writes the module behind `libssl-wasm/roots`, and its index. */
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { rootCertificates } from "node:tls";

interface Roots {
  pem: string;
  source: string;
  date: string;
}

/** Debian's version numbers for this package begin with the date of the list. */
function fromDebian(root: string, version: string): Roots {
  const folder = join(root, "usr/share/ca-certificates/mozilla");
  const files = readdirSync(folder).sort();
  return {
    pem: files.map((file) => `${readFileSync(join(folder, file), "utf8").trim()}\n`).join(""),
    source: `Debian ca-certificates ${version}`,
    date: version.replace(/^(\d{4})(\d\d)(\d\d).*/, "$1-$2-$3"),
  };
}

/** Node doesn't say how old its list is, so the date is the day on which it was taken. */
function fromNode(): Roots {
  const date = new Date().toISOString().slice(0, 10);
  return { pem: `${rootCertificates.join("\n")}\n`, source: `Node.js ${process.version}`, date };
}

function readRoots(download: string): Roots {
  const versionFile = join(download, "version");
  return existsSync(versionFile)
    ? fromDebian(join(download, "root"), readFileSync(versionFile, "utf8").trim())
    : fromNode();
}

/** `X509_subject_name_hash` of each root, from the binary itself. Parsing needs nothing of the host. */
function nameHashes(pem: string, wasm: string): number[] {
  const host = new Proxy({}, { get: () => () => 0 });
  const { exports } = new WebAssembly.Instance(new WebAssembly.Module(readFileSync(wasm)), { host });
  const call = (name: string, ...words: number[]): number =>
    (exports[name] as (...words: number[]) => number)(...words);
  call("_shim_use_allocator", 2 ** 30);
  return [...pem.matchAll(/-----BEGIN CERTIFICATE-----([^-]*)/g)].map(([, base64 = ""], index) => {
    const der = Buffer.from(base64, "base64");
    const cursor = call("_OPENSSL_malloc", 4 + der.length);
    const memory = Buffer.from((exports.memory as WebAssembly.Memory).buffer);
    der.copy(memory, memory.writeUInt32LE(cursor + 4, cursor));
    const x509 = call("d2i_X509", 0, cursor, der.length);
    if (x509 === 0) throw new Error(`OpenSSL can't parse root ${index + 1} of the list`);
    return call("X509_subject_name_hash", x509) >>> 0;
  });
}

export function generateRootIndex(download: string, wasm: string): string {
  const { pem } = readRoots(download);
  return `export const ROOTS_LENGTH = ${pem.length};
export const ROOTS_SHA256 = "${createHash("sha256").update(pem).digest("hex")}";
/** The hash of each root's subject, in the order of the list. */
export const ROOT_NAMES = /* @__PURE__ */ Uint32Array.of(${nameHashes(pem, wasm).join(", ")});
`;
}

export function generateRoots(download: string): string {
  const { pem, source, date } = readRoots(download);
  return `/*! Mozilla's trust anchors, from ${source}. Subject to the Mozilla Public License 2.0: https://mozilla.org/MPL/2.0/ */

/** Mozilla's trust anchors as PEM, for the \`trust\` option. */
export const roots: string = ${JSON.stringify(pem)};
/** Where the list was taken from when this package was built. */
export const rootsSource: string = ${JSON.stringify(source)};
/** The date of the list, as YYYY-MM-DD. */
export const rootsDate: string = ${JSON.stringify(date)};
/** The list's licence, as an SPDX identifier. */
export const rootsLicense: string = "MPL-2.0";
`;
}
