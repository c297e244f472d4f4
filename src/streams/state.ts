/** The states of a pump, and every way from one to another. Its four parts move separately. */

interface States {
  /** `failing` and `aborting` last until the connection's own call has returned. Only `failing` sends an alert. */
  life: "handshaking" | "open" | "failing" | "aborting" | "over";
  /** What a reader finds behind the unread data. `ended` is the only clean end. */
  input: "open" | "ended" | "unwanted" | "failed";
  /** `lost`: the transport takes no more, though it may have more to give. */
  output: "open" | "writing" | "closing" | "lost";
  /** `held`: user code may not know of the end yet, so the connection has to outlast it. */
  connection: "spare" | "held" | "retired";
}

export type Event =
  | ("established" | "fail" | "abort" | "finish")
  | ("peerEnded" | "hangUp" | "dropUnread")
  | ("write" | "written" | "close" | "writeFailed")
  | ("hold" | "letGo" | "retire");

/** An event that a state doesn't list leaves it as it is. */
const TRANSITIONS: { [Part in keyof States]: Record<States[Part], Partial<Record<Event, States[Part]>>> } = {
  life: {
    handshaking: { established: "open", fail: "failing", abort: "aborting" },
    open: { finish: "over", fail: "failing", abort: "aborting" },
    failing: { finish: "over" },
    aborting: { finish: "over" },
    over: {},
  },
  input: {
    open: { peerEnded: "ended", hangUp: "unwanted", fail: "failed", abort: "failed" },
    ended: { hangUp: "unwanted", dropUnread: "failed" },
    unwanted: {},
    failed: {},
  },
  output: {
    open: { write: "writing", close: "closing", writeFailed: "lost" },
    writing: { written: "open", writeFailed: "lost" },
    closing: { writeFailed: "lost" },
    lost: {},
  },
  connection: {
    spare: { established: "held", hold: "held", retire: "retired" },
    held: { letGo: "spare", hangUp: "spare", abort: "spare", retire: "retired" },
    retired: {},
  },
};

export type State = Readonly<States>;

export const START: State = { life: "handshaking", input: "open", output: "open", connection: "spare" };

export const after = ({ life, input, output, connection }: State, event: Event): State => ({
  life: TRANSITIONS.life[life][event] ?? life,
  input: TRANSITIONS.input[input][event] ?? input,
  output: TRANSITIONS.output[output][event] ?? output,
  connection: TRANSITIONS.connection[connection][event] ?? connection,
});
