/** This library as an engine. */
import { toUtf8 } from "../../../bindings/heap.js";
import type { WasmSource } from "../../../bindings/loader.js";
import { sameBytes, toHex } from "../../core/bytes.js";
import { InputError } from "../../core/errors.js";
import { anything, aString, checkOptions } from "../../core/options.js";
import type { Init } from "../../openssl.js";
import { type ReplayInstance, startInstance } from "../instance.js";
import { ADDITIONS } from "../scenario/additions.js";
import type { MessageDamage, ResolvedScenario, ResolvedStep, Role } from "../scenario/types.js";
import {
  type Engine,
  type EngineResult,
  type Message,
  PARTS,
  ROLES,
  type StepTrace,
  type WireRecord,
} from "../trace.js";
import { splitRecords } from "./messages.js";
import { Side } from "./wasm-side.js";

export interface WasmEngineOptions {
  /** Any build of this library, as for `init`. By default the one that ships with it. */
  wasm?: WasmSource | undefined;
  /** For reports. By default it names the version of OpenSSL. */
  name?: string | undefined;
}

type Sides = Record<Role, Side>;

function begin(step: ResolvedStep, sides: Sides, instance: ReplayInstance): void {
  const { client, server } = sides;
  if (step.do === "resume") instance.time += step.afterSeconds;
  if (step.do === "handshake" || step.do === "resume") {
    client.connect(step.do === "resume" ? client.connection.session : undefined);
    server.connect();
  }
  if (step.do === "send") {
    sides[step.by].act((connection) => {
      if (step.updateKeys && connection.protocol === "TLSv1.3")
        connection.updateKeys({ requestPeer: step.updateKeys === "both" });
      connection.write(toUtf8(step.text.repeat(step.repeat)));
    });
  }
  if (step.do === "requestCertificate") server.act((connection) => connection.requestClientCertificate());
  if (step.do === "renegotiate") sides[step.by].act((connection) => connection.renegotiate());
  if (step.do === "close") sides[step.by].act((connection) => connection.shutdown());
}

/** The sides take turns, the client first, until neither has anything to send. */
function settle({ client, server }: Sides, damage: MessageDamage[], messages: Message[]): WireRecord[] {
  const wire: WireRecord[] = [];
  function takeTurn(side: Side, peer: Side): number {
    side.advance();
    const sent = side.connection.takeOutgoing();
    const delivered = side.relay?.pass(sent, damage) ?? sent;
    if (side.relay && !sameBytes(sent, delivered)) messages.push({ from: side.role, type: "Damage" });
    wire.push(...splitRecords(delivered).map((record) => ({ from: side.role, hex: toHex(record) })));
    peer.connection.receive(delivered);
    return sent.length;
  }
  while (takeTurn(client, server) + takeTurn(server, client) > 0);
  return wire;
}

function runOn(instance: ReplayInstance, scenario: ResolvedScenario): EngineResult {
  const made: Side[] = [];
  const messages: Message[] = [];
  const steps: StepTrace[] = [];
  const relayed = scenario.steps.some((step) => step.damage?.length);
  instance.time = scenario.time;
  instance.restart(scenario.seed);
  try {
    for (const role of ROLES)
      made.push(new Side(instance.openssl, role, scenario[role], (sent) => messages.push(sent), relayed));
    const [client, server] = made as [Side, Side];
    for (const step of scenario.steps) {
      begin(step, { client, server }, instance);
      const wire = settle({ client, server }, [...(step.damage ?? [])], messages);
      steps.push({ client: client.takeTrace(), server: server.takeTrace(), messages: messages.splice(0), wire });
      if (!client.connected || !server.connected) break;
    }
    return { steps };
  } catch (error) {
    if (!(error instanceof InputError) || made.length === ROLES.length) throw error;
    return { unsupported: `${ROLES[made.length]}.${error.message}` };
  } finally {
    for (const side of made) side.free();
  }
}

export async function startWasmEngine(init: Init, options: WasmEngineOptions): Promise<Engine> {
  const { wasm, name } = checkOptions(options, { wasm: anything, name: aString });
  const instance = await startInstance(init, wasm);
  return {
    name: name ?? `wasm ${instance.openssl.version.split(" ", 2).join(" ")}`,
    reports: PARTS,
    understands: ADDITIONS,
    run: (scenario) => runOn(instance, scenario),
  };
}
