/** Gets the bytes of what the command line names. What they mean is for the library's reader to say. */
import { readdirSync, statSync } from "node:fs";
import type { Files } from "../../bindings/files.js";
import type { Runtime } from "../../bindings/runtime.js";
import { InputError } from "../core/errors.js";
import { scoped } from "../core/scope.js";
import init from "../entry/node.js";
import { needsPassphrase } from "../input/encrypted.js";
import { type Input, readCertificates, readTrust } from "../input/index.js";
import { ROOM, readBytes, reasonOf, tooLarge } from "../node/read-bytes.js";
import type { OpenSSL } from "../openssl.js";
import { Certificate } from "../x509/certificate.js";
import { type Arguments, type Flags, UsageError } from "./arguments.js";
import type { Terminal } from "./terminal.js";

export { readBytes, reasonOf };

export const WASM_FLAG: Flags = { "wasm FILE": "Use this build of OpenSSL in place of the package's" };
export const PASS_FLAG: Flags = {
  "pass SOURCE": "The passphrase of an encrypted file: env:NAME, file:PATH or pass:TEXT",
};

export function kindOfPath(path: string): "file" | "folder" | undefined {
  try {
    return statSync(path).isDirectory() ? "folder" : "file";
  } catch {
    return undefined;
  }
}

export function listFolder(path: string): string[] | undefined {
  try {
    return readdirSync(path);
  } catch {
    return undefined;
  }
}

export async function readStdin(terminal: Terminal): Promise<Buffer> {
  if (terminal.stdin.isTTY)
    terminal.err.line(["dim", "Reading standard input: paste a certificate, then press Ctrl-D."]);
  const room = Buffer.alloc(ROOM);
  let size = 0;
  try {
    for await (const chunk of terminal.stdin) {
      size += (chunk as Buffer).copy(room, size);
      if (size === ROOM) throw tooLarge("stdin");
    }
  } catch (error) {
    throw error instanceof InputError ? error : new InputError("stdin", `can't be read: ${reasonOf(error)}`);
  }
  return room.subarray(0, size);
}

/** The reader's advice on a passphrase is in terms of the library. */
export const withOwnAdvice = (message: string): string =>
  message.replace(/(?<=the passphrase is missing: ).*$/, "give it with -pass");

/** A -CAfile. The library takes no passphrase for `trust`, so an encrypted one, such as Java's, is opened here. */
export function readTrustFile(runtime: Runtime, path: string, passphrase: string | undefined): Input {
  const label = `-CAfile ${path}`;
  const bytes = readBytes(label, path);
  if (passphrase === undefined) return bytes;
  return scoped(runtime, (scope) => {
    try {
      readTrust(scope, label, bytes, { crlsAlone: true });
      return bytes;
    } catch (error) {
      if (!needsPassphrase(error)) throw error;
      return readCertificates(scope, label, bytes, passphrase).map((x509) => Certificate.read(runtime, x509));
    }
  });
}

/** As in openssl-passphrase-options(1). No message repeats the value, which may be the passphrase itself. */
export function readPassphrase(args: Arguments, { env }: Terminal, flag = "pass"): string | undefined {
  const source = args.get(flag);
  if (source === undefined) return undefined;
  const [, kind, rest = ""] = /^(pass|env|file):(.*)$/s.exec(source) ?? [];
  if (kind === "pass") return rest;
  if (kind === "file") return firstLine(readBytes(`-${flag} ${source}`, rest));
  if (kind !== "env") throw new UsageError(`-${flag} must begin with env:, file: or pass:`);
  const value = env[rest];
  if (value === undefined) throw new InputError(`-${flag} ${source}`, "that variable isn't set");
  return value;
}

function firstLine(bytes: Buffer): string {
  const encoding = { fffe: "utf-16le", feff: "utf-16be" }[bytes.toString("hex", 0, 2)] ?? "utf-8";
  return new TextDecoder(encoding).decode(bytes).split(/[\r\n]/)[0] ?? "";
}

export function readWasm(label: string, path: string): BufferSource {
  const bytes = readBytes(label, path);
  if (bytes.toString("latin1", 0, 4) !== "\0asm") throw new InputError(label, "is not WebAssembly");
  return bytes as BufferSource;
}

export function startOpenSSL(args: Arguments, files?: Files): Promise<OpenSSL> {
  const path = args.get("wasm");
  return init({ files, wasm: path === undefined ? undefined : readWasm(`-wasm ${path}`, path) });
}
