/** Reads a file that a user has named, up to the reader's limit. */
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { InputError } from "../core/errors.js";
import { MAX_BYTES } from "../input/limits.js";

/** A system error's words, without Node's repetition of the call and the path. */
export function reasonOf(error: unknown): string {
  const { errno, message } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? message;
}

/**
 * Room for a pipe or a device, which may have no end: a byte more than is allowed. Only the part that is written to
 * takes memory, so nothing is held twice.
 */
export const ROOM = MAX_BYTES + 1;

export const tooLarge = (label: string): InputError =>
  new InputError(label, `is larger than ${MAX_BYTES / 2 ** 20} MiB`);

function enlarged(full: Buffer): Buffer {
  const room = Buffer.alloc(ROOM);
  full.copy(room);
  return room;
}

/** `label` begins the message of an error. */
export function readBytes(label: string, path: string): Buffer {
  if (/^https?:\/\//i.test(path)) throw new InputError(label, "is a URL, and nothing is fetched: download it first");
  let descriptor: number | undefined;
  try {
    descriptor = openSync(/^file:\//i.test(path) ? new URL(path) : path, "r");
    // The size is only a hint: that of a pipe is 0, and a file may grow.
    const hint = fstatSync(descriptor).size;
    if (hint > MAX_BYTES) throw tooLarge(label);
    let room: Buffer = Buffer.alloc(hint + 1);
    let size = 0;
    for (let more = -1; more !== 0; size += more) {
      if (size === ROOM) throw tooLarge(label);
      if (size === room.length) room = enlarged(room);
      more = readSync(descriptor, room, size, room.length - size, null);
    }
    return room.subarray(0, size);
  } catch (error) {
    if (error instanceof InputError) throw error;
    const isFolder = (error as NodeJS.ErrnoException).code === "EISDIR";
    throw new InputError(label, isFolder ? "is a folder, not a file" : `can't be read: ${reasonOf(error)}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
