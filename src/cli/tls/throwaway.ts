/** The certificates that `serve` makes when it is given none. */
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { InputError } from "../../core/errors.js";
import type { OpenSSL } from "../../openssl.js";
import { createPki, type Issued } from "../../testing/certificates/index.js";
import { reasonOf } from "../files.js";

export interface Throwaway {
  root: Issued;
  server: Issued;
  /** Absent when the user says whom to trust. */
  client: Issued | undefined;
}

export function makeCertificates(openssl: OpenSSL, host: string, withClient: boolean): Throwaway {
  const root = createPki(openssl).root("libssl-wasm serve CA");
  const altNames = [...new Set(["localhost", "127.0.0.1", "::1", host])];
  const usage = (extendedKeyUsage: string) => ({ extensions: { extendedKeyUsage } });
  return {
    root,
    server: root.leaf("localhost", { altNames, ...usage("serverAuth") }),
    client: withClient ? root.leaf("client", { altNames: [], ...usage("clientAuth") }) : undefined,
  };
}

function temporaryFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "libssl-wasm-"));
  process.once("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Returns the folder. Without `out` it is a temporary one, which goes with the process. The CA's key is never saved. */
export function saveCertificates({ root, server, client }: Throwaway, out: string | undefined): string {
  const files = Object.entries({
    "ca.pem": root.pem,
    "server.pem": server.cert,
    "server.key": server.key,
    ...(client && { "client.pem": client.cert, "client.key": client.key }),
  });
  const label = out === undefined ? tmpdir() : `-out ${out}`;
  const [taken] = files.find(([name]) => out !== undefined && existsSync(join(out, name))) ?? [];
  if (taken)
    throw new InputError(label, `already has ${taken}: use it with -cert, -key and -CAfile, or name a new folder`);
  try {
    const folder = resolve(out ?? temporaryFolder());
    mkdirSync(folder, { recursive: true });
    for (const [name, contents] of files)
      writeFileSync(join(folder, name), contents, { flag: "wx", mode: name.endsWith(".key") ? 0o600 : 0o644 });
    return folder;
  } catch (error) {
    throw new InputError(label, `can't be written: ${reasonOf(error)}`);
  }
}
