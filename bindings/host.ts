/** The imports behind native/platform.c and native/files.c: clock, entropy and files. */
import type { Boundary } from "./boundary.js";
import { kindOf, OpenSSLError } from "./errors.js";
import { type Files, listFolder, readFile } from "./files.js";
import { toUtf8 } from "./heap.js";

const MISSING = -1;
const FOLDER = -2;
const LAST_MILLISECOND = 8.64e15;

export function hostImports(boundary: Boundary, now: () => number, files: Files): WebAssembly.ModuleImports {
  let opened: Uint8Array | undefined;

  function readClock(): number {
    const time = now();
    if (typeof time === "number" && Math.abs(time) <= LAST_MILLISECOND) return time;
    throw new TypeError(`now() must return milliseconds, as Date.now does, but returned ${kindOf(time)}`);
  }

  function fillWithEntropy(address: number, length: number): number {
    try {
      crypto.getRandomValues(boundary.heap.view(address, length) as Uint8Array<ArrayBuffer>);
      return 1;
    } catch (cause) {
      throw new OpenSSLError("ERR_NO_ENTROPY", "OpenSSL has no entropy: crypto.getRandomValues is missing or failed", {
        cause,
      });
    }
  }

  function openFile(path: string): number {
    opened = readFile(files, path);
    return opened?.length ?? (listFolder(files, path) ? FOLDER : MISSING);
  }

  function openFolder(path: string): number {
    const names = listFolder(files, path);
    opened = names && toUtf8(names.map((name) => `${name}\0`).join(""));
    return opened?.length ?? MISSING;
  }

  function shielded(body: (...words: number[]) => number, failure: number): typeof body {
    const fail = (): number => failure;
    return (...words) => boundary.shield(() => body(...words), fail);
  }

  return {
    now: shielded(readClock, 0),
    entropy: shielded(fillWithEntropy, 0),
    open_file: shielded((path) => openFile(boundary.heap.string(path)), MISSING),
    open_folder: shielded((path) => openFolder(boundary.heap.string(path)), MISSING),
    read_opened(address: number) {
      boundary.heap.bytes.set(opened ?? [], address);
      opened = undefined;
    },
  };
}
