import { isBytes, kindOf } from "./errors.js";
import { toUtf8 } from "./heap.js";

/** Files looked up on demand. Each function gets the path as OpenSSL wrote it. */
export interface FileSource {
  /** The file's contents, or `undefined` if there is no such file. */
  read(path: string): string | Uint8Array | undefined;
  /** The names in a folder, or `undefined` if there is no such folder. */
  list?(path: string): string[] | undefined;
}

/** What `sys` sees as the file system: contents by path, or a source of them. It is consulted at each access. */
export type Files = Record<string, string | Uint8Array> | ReadonlyMap<string, string | Uint8Array> | FileSource;

/** There is no working folder, so `a/b`, `./a/b` and `/a//b` are one file. */
function normalize(path: string): string {
  const parts: string[] = [];
  for (const part of path.split("/")) {
    if (part === "..") parts.pop();
    else if (part !== "" && part !== ".") parts.push(part);
  }
  return parts.map((part) => `/${part}`).join("");
}

function sourceOf(files: Files): FileSource {
  if (typeof (files as FileSource).read === "function") return files as FileSource;
  const entries = (): [string, string | Uint8Array][] => (files instanceof Map ? [...files] : Object.entries(files));
  return {
    read: (path) => entries().find(([name]) => normalize(name) === normalize(path))?.[1],
    list(path) {
      const prefix = `${normalize(path)}/`;
      const inside = entries()
        .map(([name]) => normalize(name))
        .filter((name) => name.startsWith(prefix));
      return inside.length > 0
        ? [...new Set(inside.map((name) => name.slice(prefix.length).split("/")[0] ?? ""))]
        : undefined;
    },
  };
}

export function readFile(files: Files, path: string): Uint8Array | undefined {
  const contents = sourceOf(files).read(path);
  if (typeof contents === "string") return toUtf8(contents);
  if (contents === undefined || isBytes(contents)) return contents;
  throw new TypeError(`files: ${JSON.stringify(path)} must be a string or a Uint8Array, not ${kindOf(contents)}`);
}

export function listFolder(files: Files, path: string): string[] | undefined {
  return sourceOf(files).list?.(path);
}
