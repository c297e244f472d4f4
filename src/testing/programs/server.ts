/** Starts an unchanged server, connects to it, and reads its verdict. */
import type { Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { type Child, GRACE, within } from "./child.js";
import { CONDUCT, type Conduct, Conversation, REQUEST, rank, type Script } from "./conversation.js";
import { dial, freePort, LOOPBACK } from "./loopback.js";
import {
  BY_HABIT,
  describeFailure,
  type Examiner,
  hung,
  longWait,
  noVerdict,
  type Trial,
  type Verdict,
} from "./trial.js";

/** Another process can take a port between our finding it free and the server's listening on it. */
const ATTEMPTS = 3;
const POLL = 20;

/** What the server did with a good chain. */
interface Habit {
  script: Script;
  conduct: Conduct;
  httpStatus?: number | undefined;
  status?: number | null;
}

const ASKING: Script = { opening: REQUEST, patience: GRACE };
const LISTENING: Script = { patience: GRACE };

const httpStatusOf = ({ data }: Conversation): number | undefined =>
  Number(/^HTTP\/1\.\d (\d{3})/.exec(data)?.[1]) || undefined;

/** The first connection that succeeds is the one that is used, since a server may take only one. */
async function connectTo(child: Child, port: number, timeout: number): Promise<Socket | undefined> {
  for (const deadline = performance.now() + timeout; child.running && performance.now() < deadline; await sleep(POLL)) {
    const socket = await dial(port);
    if (socket) return socket;
  }
  return undefined;
}

/** A process that has left the group, as a daemon does, is beyond our signals. */
async function staysOpen(port: number, patience: number): Promise<boolean> {
  for (const deadline = performance.now() + patience; (await dial(port))?.destroy(); await sleep(GRACE / 2))
    if (performance.now() > deadline) return true;
  return false;
}

/** What suggests that we didn't reach the server that we started. */
function strangeness(talk: Conversation, { scenario }: Trial): string | undefined {
  if (talk.speaksTls === undefined) return "closed the connection without answering the ClientHello";
  if (!talk.speaksTls) return "answered with something other than TLS";
  const isOurs = talk.presented === undefined || scenario.server.chain[0]?.startsWith(talk.presented);
  return isOurs ? undefined : "presented another certificate than {cert}";
}

async function watch(trial: Trial, script: Script, attempt = 1): Promise<{ talk: Conversation; child: Child }> {
  const port = await freePort();
  const child = trial.start({ host: LOOPBACK, port });
  let talk: Conversation | undefined;
  let hang: string | undefined;
  try {
    const socket = await connectTo(child, port, trial.timeout);
    if (socket) {
      talk = new Conversation(socket, trial.peer(), script);
      const decided = await within(trial.timeout, talk.decided);
      // Until the server is known to have judged us, its silence means nothing.
      const over = decided && (await within(talk.confirmed ? GRACE / 4 : trial.timeout, talk.over));
      if (!decided || !(over || talk.confirmed)) hang = hung(trial, "had taken the connection, but given no verdict");
      // A crash can close the socket some time before the process is gone, and our signal would then hide it.
      else if (talk.conduct !== "spoke" && talk.conduct !== "stayed") await within(GRACE / 4, child.ended);
    } else if (child.running) hang = hung(trial, `had never listened on ${LOOPBACK} at {port}`);
  } finally {
    try {
      talk?.free();
    } finally {
      await child.stop();
    }
  }
  const fatal = child.crash ?? hang;
  if (fatal) throw noVerdict(fatal, child);
  const problem = talk ? strangeness(talk, trial) : `never listened, and ended with status ${child.status}`;
  if (talk && !problem) {
    if (!(await staysOpen(port, longWait(trial)))) return { talk, child };
    throw noVerdict(`left a process listening on port ${port}. A server must stay in the foreground`, child);
  }
  // With status 0 it may have left a copy of itself in the background, and each attempt would leave another.
  if (!talk && child.status === 0) throw noVerdict(`${problem}. A server must stay in the foreground`, child);
  if (attempt < ATTEMPTS) return watch(trial, script, attempt + 1);
  throw noVerdict(`${problem}${talk && child.status ? `, and ended with status ${child.status}` : ""}`, child);
}

async function judge(trial: Trial, habit: Habit): Promise<Verdict> {
  const { talk, child } = await watch(trial, habit.script);
  const { output, status } = child;
  // An answer counts even if an alert follows it.
  const httpStatus = httpStatusOf(talk);
  if (httpStatus) {
    const evidence = `finished the handshake and answered with HTTP status ${httpStatus}`;
    const asUsual = httpStatus === habit.httpStatus;
    // A handler that has thrown gives such a status, and the client may well have been let in.
    if (httpStatus >= 500 && !asUsual) throw noVerdict(`${evidence}, which is a failure and no refusal`, child);
    if (httpStatus < 300) return { accepted: true, evidence, output };
    // nginx finishes the handshake with any client, and refuses it with an error page. Others send it to a login page.
    return { accepted: asUsual, evidence: asUsual ? evidence + BY_HABIT : evidence, output };
  }
  if (talk.failure) return { accepted: false, evidence: describeFailure(talk.failure), output };
  const accepted = rank(talk.conduct) >= rank(habit.conduct);
  if (!accepted && status && status !== habit.status)
    throw noVerdict(`crashed: it sent no alert, and ended with status ${status}`, child);
  return {
    accepted,
    evidence: CONDUCT[talk.conduct] + (accepted && talk.conduct === "dropped" ? BY_HABIT : ""),
    output,
  };
}

export const examineServer: Examiner = async (good) => {
  async function look(script: Script): Promise<Habit | undefined> {
    const { talk, child } = await watch(good, script.opening ? { ...script, patience: longWait(good) } : script);
    if ((talk.failure && !httpStatusOf(talk)) || talk.conduct === "brokeOff") return undefined;
    if (talk.conduct === "dropped" && child.status)
      throw noVerdict(`crashed: it dropped a good client, and ended with status ${child.status}`, child);
    // One that answers is waited for, however long it takes.
    const kept = talk.conduct === "spoke" ? { ...script, patience: undefined } : script;
    return { script: kept, conduct: talk.conduct, httpStatus: httpStatusOf(talk), status: child.status };
  }
  // A server that closes with our request unread resets the connection, which can lose what it had written.
  // So a request is sent only if it makes a difference.
  const unasked = await look(LISTENING);
  const asked = unasked?.conduct === "spoke" && !unasked.httpStatus ? undefined : await look(ASKING);
  // If the request makes it hang up on a good client, that would pass for acceptance in every case.
  const helps = asked?.conduct === "spoke" || (asked?.conduct === "stayed" && unasked?.conduct === "stayed");
  const habit = (helps ? asked : unasked) ?? { script: ASKING, conduct: "stayed" };
  return (trial) => judge(trial, habit);
};
