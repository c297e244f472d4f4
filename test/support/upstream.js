import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

/** The unpacked OpenSSL source that the build used. */
export function upstreamSource() {
  const build = fileURLToPath(new URL("../../build.sh", import.meta.url));
  return execFileSync(build, ["source"], { encoding: "utf8", stdio: ["ignore", "pipe", "inherit"] }).trim();
}
