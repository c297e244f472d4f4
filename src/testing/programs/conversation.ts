/** Our side of one connection with a program, and what the program shows on it. */
import type { Socket } from "node:net";
import { SSL3_RT_ALERT, SSL3_RT_HANDSHAKE } from "../../../bindings/generated/constants.js";
import { toUtf8 } from "../../../bindings/heap.js";
import type { TlsError } from "../../tls/engine/tls-error.js";
import type { Side } from "../engines/wasm-side.js";

export const REQUEST = "GET / HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n";
export const RESPONSE = "HTTP/1.1 200 OK\r\nContent-Length: 3\r\nConnection: close\r\n\r\nok\n";

/** How far a program went, from the least trusting to the most. */
export const CONDUCT = {
  brokeOff: "closed the connection during the handshake",
  dropped: "finished the handshake and dropped the connection",
  closed: "finished the handshake and sent close_notify, with no data",
  stayed: "finished the handshake and stayed connected",
  spoke: "finished the handshake and sent data",
};
export type Conduct = keyof typeof CONDUCT;

export const rank = (conduct: Conduct): number => Object.keys(CONDUCT).indexOf(conduct);

export interface Script {
  /** What to say as soon as our handshake is done. */
  opening?: string | undefined;
  /** What to say before we close. */
  parting?: string | undefined;
  /** Milliseconds of silence after the handshake that count as staying. Without it, we wait for the program. */
  patience?: number | undefined;
}

export class Conversation {
  /** The program has shown what it thinks, though an alert may still follow. */
  readonly decided: Promise<true>;
  /** Nothing more can come. */
  readonly over: Promise<true>;
  conduct: Conduct = "brokeOff";
  /** `undefined` until a byte has come. */
  speaksTls: boolean | undefined;
  /** The start of its application data. */
  data = "";
  failure: TlsError | undefined;
  /** The certificate that it presented, as PEM. */
  presented: string | undefined;
  /** Whether its own handshake is known to be over. A TLS 1.3 client's ends before the server has judged it. */
  confirmed = false;
  /** It was silent until our patience ended. */
  prompted = false;

  readonly #socket: Socket;
  readonly #side: Side;
  readonly #script: Script;
  #timer: NodeJS.Timeout | undefined;
  #fault: unknown;
  #decide = (_: true): void => {};
  #finish = (_: true): void => {};

  constructor(socket: Socket, side: Side, script: Script) {
    this.#socket = socket;
    this.#side = side;
    this.#script = script;
    this.over = new Promise((resolve) => {
      this.#finish = resolve;
    });
    this.decided = new Promise((resolve) => {
      this.#decide = resolve;
    });
    socket.setNoDelay();
    socket.on("data", (bytes) => this.#act(() => this.#receive(bytes)));
    for (const event of ["end", "error", "close"]) socket.on(event, () => this.#end());
    this.#act(() => {
      side.connect();
      side.advance();
    });
  }

  /** One write for all that is due: a second could meet a reset, and lose the alert that came before it. */
  #act(work: () => void): void {
    try {
      work();
      const bytes = this.#side.connection.takeOutgoing();
      if (bytes.length > 0 && this.#socket.writable) this.#socket.write(bytes);
      if (this.failure || this.#side.connection.peerClosed) this.#end();
    } catch (error) {
      this.#fault ??= error;
      this.#end();
    }
  }

  #say(text: string | undefined): void {
    if (text) this.#side.act((connection) => connection.write(toUtf8(text)));
  }

  #reach(conduct: Conduct): void {
    if (rank(conduct) <= rank(this.conduct)) return;
    const closedAlready = rank(this.conduct) >= rank("closed");
    this.conduct = conduct;
    this.prompted ||= conduct === "stayed";
    if (conduct === "dropped") this.#say(this.#script.opening);
    else if (!closedAlready) {
      if (conduct !== "closed") this.#say(this.#script.parting);
      this.#side.act((connection) => connection.shutdown());
      this.#decide(true);
    }
  }

  #receive(bytes: Uint8Array): void {
    if (this.failure) return;
    const side = this.#side;
    this.speaksTls ??= bytes[0] === SSL3_RT_HANDSHAKE || bytes[0] === SSL3_RT_ALERT;
    this.confirmed ||= side.connected;
    side.connection.receive(bytes);
    side.advance();
    const { received, protocol, peerClosed } = side.takeTrace();
    this.failure = side.failure;
    this.presented ??= (side.failure?.chain?.[0] ?? side.connection.peerCertificate)?.pem;
    this.data = (this.data + received).slice(0, 64);
    if (side.connected) this.#reach("dropped");
    if (received) this.#reach("spoke");
    if (peerClosed) this.#reach("closed");
    this.confirmed ||= received !== "" || (side.connected && protocol !== "TLSv1.3");

    const { patience } = this.#script;
    clearTimeout(this.#timer);
    if (patience === undefined || this.conduct !== "dropped") return;
    const stay = (): void => {
      if (this.#timer === timer) this.#act(() => this.#reach("stayed"));
    };
    // If this process was the slow one, what has arrived meanwhile is read first.
    const timer = setTimeout(() => setImmediate(stay), patience);
    this.#timer = timer;
  }

  #end(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#socket.end();
    this.#decide(true);
    this.#finish(true);
  }

  /** Throws what went wrong in this library, which is no verdict of the program's. */
  free(): void {
    this.#end();
    this.#socket.removeAllListeners("data").destroy();
    this.#side.free();
    if (this.#fault) throw this.#fault;
  }
}
