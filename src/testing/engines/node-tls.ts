/** Node's own TLS as an engine, over a pair of streams in memory. */
import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import tls from "node:tls";
import type { ResolvedScenario, Role, Step } from "../scenario/types.js";
import type { Engine, EngineResult, SideTrace, StepTrace } from "../trace.js";
import { commonOptions, findObstacle, hostOptions, verifyResultOf } from "./node-tls-options.js";

/** Node passes data on over a few turns of the event loop. None of them waits for anything outside. */
const QUIET_TURNS = 8;

class Peer {
  socket: tls.TLSSocket | undefined;
  /** Kept from the handshake, because a socket that has closed no longer tells. */
  negotiated: Partial<SideTrace> | undefined;
  failed = false;
  declined = false;
  alertReceived: number | null = null;
  received = "";

  fail(error: Error): void {
    this.failed = true;
    const alert = /SSL alert number (\d+)/.exec(error.message);
    if (alert) this.alertReceived = Number(alert[1]);
  }

  watch(socket: tls.TLSSocket): void {
    this.socket = socket;
    socket.setEncoding("utf8");
    socket.on("error", (error) => this.fail(error));
    // Emitted again after each renegotiation.
    socket.on("secure", () => this.negotiated && this.secure(socket));
    socket.on("data", (text: string) => {
      this.received += text;
    });
  }

  renegotiate(): void {
    this.declined = this.socket?.renegotiate({}, () => {}) === false;
  }

  secure(socket: tls.TLSSocket): void {
    const alpn = socket.alpnProtocol || null;
    this.negotiated = {
      protocol: socket.getProtocol(),
      cipher: socket.getCipher().name,
      alpn,
      resumed: socket.isSessionReused(),
    };
  }

  takeTrace(host: string | undefined): Partial<SideTrace> {
    const { received, failed, declined, negotiated, alertReceived } = this;
    [this.received, this.declined] = ["", false];
    return {
      verifyResult: verifyResultOf(this.socket, host),
      verdict: failed ? "failed" : declined ? "declined" : negotiated ? "ok" : "waiting",
      alertReceived,
      ...(negotiated && !failed ? negotiated : { protocol: null, cipher: null, alpn: null, resumed: null }),
      received,
    };
  }
}

class Run {
  readonly #scenario: ResolvedScenario;
  readonly #server: tls.Server;
  readonly #clientContext: tls.SecureContext;
  readonly #pipes: Duplex[] = [];
  #peers: Record<Role, Peer> = { client: new Peer(), server: new Peer() };
  #session: Buffer | undefined;
  #quietTurns = 0;
  #closing = false;

  constructor(scenario: ResolvedScenario) {
    this.#scenario = scenario;
    this.#clientContext = tls.createSecureContext(commonOptions(scenario.client));
    this.#server = tls.createServer(commonOptions(scenario.server));
    this.#server.on("secureConnection", (socket) => {
      this.#peers.server.watch(socket);
      this.#peers.server.secure(socket);
    });
    this.#server.on("tlsClientError", (error, socket) => {
      this.#peers.server.socket = socket;
      this.#peers.server.fail(error);
    });
  }

  /** Node refuses a certificate by dropping the transport, with no alert. That fails the peer too. */
  #pipe(peer: Peer, other: () => Duplex): Duplex {
    const pipe = new Duplex({
      read() {},
      write: (chunk, _encoding, done) => {
        this.#quietTurns = 0;
        setImmediate(() => other().push(chunk));
        done();
      },
      destroy: (error, done) => {
        this.#quietTurns = 0;
        peer.failed ||= !this.#closing;
        done(error);
      },
    });
    this.#pipes.push(pipe);
    return pipe;
  }

  #connect(session: Buffer | undefined): void {
    const [client, server] = [new Peer(), new Peer()];
    this.#peers = { client, server };
    // A resumed connection may bring no new ticket.
    this.#session = session;
    const clientEnd: Duplex = this.#pipe(server, () => serverEnd);
    const serverEnd: Duplex = this.#pipe(client, () => clientEnd);
    this.#server.emit("connection", serverEnd);
    const { ALPNProtocols, rejectUnauthorized } = commonOptions(this.#scenario.client);
    const options = { ALPNProtocols, rejectUnauthorized, session, ...hostOptions(this.#scenario.client) };
    const socket = tls.connect({ ...options, secureContext: this.#clientContext, socket: clientEnd }, () => {
      client.secure(socket);
    });
    socket.on("session", (ticket) => {
      this.#session = ticket;
    });
    client.watch(socket);
  }

  async step(step: Required<Step>): Promise<StepTrace> {
    if (step.do === "handshake" || step.do === "resume")
      this.#connect(step.do === "resume" ? this.#session : undefined);
    this.#closing = step.do === "close";
    if (step.do === "send") this.#peers[step.by].socket?.write(step.text.repeat(step.repeat));
    if (step.do === "renegotiate") this.#peers[step.by].renegotiate();
    if (step.do === "close") this.#peers[step.by].socket?.end();
    for (this.#quietTurns = 0; this.#quietTurns < QUIET_TURNS; this.#quietTurns++) await nextTurn();
    const { client, server } = this.#peers;
    return { client: client.takeTrace(this.#scenario.client.host), server: server.takeTrace(undefined) };
  }

  end(): void {
    for (const pipe of this.#pipes) pipe.destroy();
  }
}

async function run(scenario: ResolvedScenario): Promise<EngineResult> {
  const obstacle = findObstacle(scenario);
  if (obstacle) return { unsupported: obstacle };
  let session: Run;
  try {
    session = new Run(scenario);
  } catch (error) {
    return { unsupported: `it refuses the settings: ${(error as Error).message}` };
  }
  try {
    const steps: StepTrace[] = [];
    for (const planned of scenario.steps) {
      const step = await session.step(planned);
      steps.push(step);
      if ([step.client, step.server].some((side) => side?.verdict === "failed" || side?.verdict === "waiting")) break;
    }
    return { steps };
  } finally {
    session.end();
  }
}

/** `node:tls` at both ends. Whatever a scenario leaves open keeps Node's default. */
export function nodeTlsEngine(): Engine {
  return {
    name: `node:tls ${process.versions.node} (OpenSSL ${process.versions.openssl})`,
    reports: ["verifyResult", "verdict", "alertReceived", "protocol", "cipher", "alpn", "resumed", "received"],
    run,
  };
}
