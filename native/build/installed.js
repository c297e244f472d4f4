// Exits with 0 if node_modules holds what package-lock.json asks for. npm writes its record of a tree last of all.
import { existsSync, readFileSync } from "node:fs";

const RECORD = "node_modules/.package-lock.json";
const packagesIn = (file) => JSON.parse(readFileSync(file, "utf8")).packages;

const installed = existsSync(RECORD) ? packagesIn(RECORD) : {};
const forThisMachine = ({ os, cpu, libc }) => !libc && os?.includes(process.platform) && cpu?.includes(process.arch);
const missing = Object.entries(packagesIn("package-lock.json"))
  .filter(([path, entry]) => path !== "" && (!entry.optional || forThisMachine(entry)))
  .some(([path, { version }]) => installed[path]?.version !== version || !existsSync(path));
process.exitCode = missing ? 1 : 0;
