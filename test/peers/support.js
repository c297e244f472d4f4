// Other TLS programs, run in a folder that holds the tests' certificates.
import { isAbsolute } from "node:path";
import { expiredClient, expiredServer } from "../streams/support.js";
import { test } from "../support/harness.js";
import { clientLeaf, intermediate, root, serverLeaf } from "../support/tls.js";
import { debianProgram, WITH_TOOLS } from "../support/tools.js";
import { start, temporaryFolder } from "../support/workspace.js";

export const peerTest = (name, body) => test(name, body, WITH_TOOLS);

const LEAVES = { server: serverLeaf, client: clientLeaf, "expired-server": expiredServer, expired: expiredClient };

/**
 * Starts Debian's program `name`, or the one at that path, with the words of `line`, and its standard input open.
 * NAME.pem holds a leaf's chain and its key.
 */
export async function launch(name, line, files = {}) {
  const cwd = temporaryFolder({
    "ca.pem": root.pem,
    "intermediate.pem": intermediate.pem,
    ...Object.fromEntries(Object.entries(LEAVES).map(([file, { cert, key }]) => [`${file}.pem`, cert + key])),
    ...files,
  });
  // No proxy variable, and none of the user's configuration.
  const env = { PATH: process.env.PATH, HOME: cwd };
  const path = isAbsolute(name) ? name : await debianProgram(name);
  const program = start(path, line.trim().split(/\s+/), { cwd, env, stdio: "pipe" });
  // A program that has been refused may have gone before it is written to.
  program.child.stdin.on("error", () => {});
  return { ...program, type: (text) => program.child.stdin.write(text) };
}

/** Reads `socket` until `pattern` has come, and returns all of it. */
export const hear = (socket, pattern) =>
  new Promise((resolve, reject) => {
    let text = "";
    socket.on("error", reject).on("data", (data) => {
      text += data;
      if (pattern.test(text)) resolve(text);
    });
  });
