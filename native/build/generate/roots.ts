/** Writes the module behind `libssl-wasm/roots`. */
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

export function generateRoots(download: string): string {
  const versionFile = join(download, "version");
  const { pem, source, date } = existsSync(versionFile)
    ? fromDebian(join(download, "root"), readFileSync(versionFile, "utf8").trim())
    : fromNode();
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
