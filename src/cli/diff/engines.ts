/** From an engine's name on the command line to the engine. */
import { OpenSSLError } from "../../../bindings/errors.js";
import { quote } from "../../core/errors.js";
import { bundledUrl } from "../../entry/bundled.js";
import { type Compiled, compileLibrary, LIBRARIES, startLibrary } from "../../testing/engines/libraries.js";
import {
  clientEngine,
  type Engine,
  nodeTlsEngine,
  programEngine,
  serverEngine,
  wasmEngine,
} from "../../testing/node.js";
import { UsageError } from "../arguments.js";
import { readWasm } from "../files.js";
import { shellWords } from "../shell.js";

const CHOICES =
  "An engine is wasm, wasm-stock, node-tls, go, java, gnutls, mbedtls, a .wasm file, client:COMMAND, server:COMMAND or a command";

/** Whether it names an unchanged client or server. */
export const isProgram = (name: string): boolean => /^(client|server):/.test(name);

/** The library that it names, alone or as in `gnutls:/opt/gnutls`. */
export const libraryIn = (name: string) => LIBRARIES.find((library) => `${name}:`.startsWith(`${library}:`));

function unchangedProgram(name: string, timeout: number | undefined): Engine {
  const [command, ...args] = shellWords(name.slice(name.indexOf(":") + 1));
  if (!command) throw new UsageError(`${quote(name)} needs a command after the colon, with the whole in quotes`);
  return (name.startsWith("client:") ? clientEngine : serverEngine)(command, args, { timeout });
}

async function startProgram(name: string, timeout: number | undefined): Promise<Engine> {
  const [program, ...words] = shellWords(name);
  if (!program || program.endsWith(".json")) throw new UsageError(`${quote(name)} is no engine. ${CHOICES}.`);
  try {
    return await programEngine(program, words, { timeout });
  } catch (error) {
    throw error instanceof OpenSSLError ? new OpenSSLError(error.code, `${error.message}. ${CHOICES}.`) : error;
  }
}

/** For the name of each library's engine, the command that runs it. */
export type Commands = Map<string, string[]>;

/** Compiles each library's engine once, for all threads, and removes it after `work`. */
export async function withLibraries<T>(names: string[], work: (commands: Commands) => Promise<T>): Promise<T> {
  const compiled = new Map<string, Compiled>();
  try {
    for (const name of new Set(names)) {
      const library = libraryIn(name);
      if (library) compiled.set(name, await compileLibrary(library, name.slice(library.length + 1) || undefined));
    }
    return await work(new Map([...compiled].map(([name, { words }]) => [name, words])));
  } finally {
    for (const { remove } of compiled.values()) remove();
  }
}

export async function startEngine(name: string, commands: Commands, timeout: number | undefined): Promise<Engine> {
  if (isProgram(name)) return unchangedProgram(name, timeout);
  const words = commands.get(name);
  if (words) return startLibrary(words, timeout);
  if (name === "wasm") return wasmEngine();
  if (name === "node-tls") return nodeTlsEngine();
  if (name !== "wasm-stock" && !name.endsWith(".wasm")) return startProgram(name, timeout);
  const engine = await wasmEngine({
    wasm: name === "wasm-stock" ? bundledUrl(false) : readWasm(name, name),
  });
  // Two builds of one release would otherwise go by the same name.
  return { ...engine, name: `${engine.name} (${name})` };
}
