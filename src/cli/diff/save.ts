/** Writes what reproduces a finding. */
import { createHash } from "node:crypto";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { InputError } from "../../core/errors.js";
import { fillIn, otherRole } from "../../testing/programs/placeholders.js";
import type { ResolvedScenario, ResolvedSide, Scenario } from "../../testing/scenario/types.js";
import type { ProgramUnderTest } from "../../testing/trace.js";
import { kindOfPath, reasonOf } from "../files.js";
import { shellCommand } from "../shell.js";
import { toJson } from "../terminal.js";

/** For running a finding by hand. It is the default of `openssl s_server`. */
const PORT = "4433";

export function writeOutput(label: string, path: string, text: string): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  } catch (error) {
    throw new InputError(label, `can't be written: ${reasonOf(error)}`);
  }
}

/** Named by its contents, so that no run overwrites another's findings, and a repeated one is kept once. */
export function saveScenario(folder: string, finding: { scenario: Scenario }): string {
  const text = `${toJson(finding.scenario, 2)}\n`;
  const hash = createHash("sha256").update(text).digest("hex").slice(0, 12);
  const path = join(folder, `${"difference" in finding ? "difference" : "error"}-${hash}.json`);
  if (kindOfPath(path) !== "file") writeOutput(`-out ${folder}`, path, text);
  return path;
}

/** The flags with which `openssl s_server` or `s_client` presents what our side did. */
function peerFlags(peer: ResolvedSide, write: (name: string, text: string) => string): string[] {
  const [leaf, ...issuers] = peer.chain;
  const flags = {
    "-cert": leaf && write("peer-cert.pem", leaf),
    "-cert_chain": issuers.length > 0 && write("peer-chain.pem", issuers.join("")),
    "-key": peer.key && write("peer-key.pem", peer.key),
    "-max_protocol": peer.maxVersion,
    "-cipher": peer.ciphers,
  };
  return Object.entries(flags).flatMap(([flag, value]) => (value ? [flag, value] : []));
}

/** Fills a folder beside the scenario's file with both sides' PEM files, and the commands that use them. */
export async function saveFiles(
  file: string,
  program: ProgramUnderTest,
  scenario: ResolvedScenario,
  again: string,
): Promise<void> {
  const folder = file.replace(/\.json$/, "");
  function write(name: string, text: string): string {
    writeOutput(`-out ${dirname(file)}`, join(folder, name), text);
    return join(folder, name);
  }
  const isClient = program.role === "client";
  const values: Record<string, string> = { host: (isClient && scenario.client.host) || "127.0.0.1", port: PORT };
  for (const [name, pem] of Object.entries(await program.files(scenario))) values[name] = write(`${name}.pem`, pem);
  const address = `127.0.0.1:${PORT}`;
  const tool = isClient ? ["s_server", "-www", "-accept", address] : ["s_client", "-connect", address];
  const peer = ["openssl", ...tool, ...peerFlags(scenario[otherRole(program.role)], write)];
  const own = fillIn(program.words, values);
  const lines = [
    "# Run these in the folder where diff ran. This repeats the case:",
    again,
    "",
    "# These two repeat it without libssl-wasm, each in its own terminal:",
    ...(isClient ? [peer, own] : [own, peer]).map(shellCommand),
  ];
  write("commands.txt", `${lines.join("\n")}\n`);
}
