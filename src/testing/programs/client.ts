/** Serves an unchanged client, and reads its verdict. */
import { GRACE, within } from "./child.js";
import { CONDUCT, type Conduct, Conversation, REQUEST, RESPONSE, rank } from "./conversation.js";
import { listen } from "./loopback.js";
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

/** What the client did with a good chain. */
interface Habit {
  conduct: Conduct;
  /** `null` for a client that keeps running. */
  status: number | null;
  /** It waits for the server to speak first. */
  prompted: boolean;
}

/** For a client that wouldn't take the good chain either. */
const USUAL: Habit = { conduct: "dropped", status: 0, prompted: true };

async function watch(trial: Trial, habit: Habit, linger = GRACE) {
  const talks: Conversation[] = [];
  let onDecided = (_: Conversation): void => {};
  const decided = new Promise<Conversation>((resolve) => {
    onDecided = resolve;
  });
  const { port, close } = await listen((socket) => {
    const talk = new Conversation(socket, trial.peer(), {
      parting: RESPONSE,
      patience: habit.prompted ? GRACE : undefined,
    });
    talks.push(talk);
    talk.decided.then(async () => {
      if (!talk.data) await talk.over;
      // A connection without a byte may only have asked whether the port is open.
      if (talk.speaksTls !== undefined) onDecided(talk);
    });
  });
  try {
    const child = trial.start({ host: trial.scenario.client.host ?? "", port }, REQUEST);
    let problem: string | undefined;
    let status: number | null;
    try {
      const first = await within(trial.timeout, Promise.race([child.ended, decided]));
      const mayStay = habit.status === null || (first instanceof Conversation && first.data !== "");
      if (!first)
        problem = hung(trial, talks.length > 0 ? "had connected, but given no verdict" : "had never connected");
      else if (!(await within(mayStay ? linger : trial.timeout, child.ended)) && !mayStay && !talks.some((t) => t.data))
        problem = hung(trial, "was still running, though its connection had ended");
      status = child.status;
    } finally {
      await child.stop();
    }
    await within(GRACE, Promise.all(talks.map(({ over }) => over)));

    // A client that tries again has accepted if any attempt did.
    const [talk] = talks.filter(({ speaksTls }) => speaksTls).sort((a, b) => rank(b.conduct) - rank(a.conduct));
    problem = child.crash ?? problem;
    if (talk && !problem) return { talk, status, output: child.output };
    const how = talks.length > 0 ? "connected, but never began a TLS handshake" : "never connected";
    throw noVerdict(problem ?? (status === null ? how : `${how}, and ended with status ${status}`), child);
  } finally {
    close();
    for (const talk of talks) talk.free();
  }
}

async function judge(trial: Trial, habit: Habit): Promise<Verdict> {
  const { talk, status, output } = await watch(trial, habit);
  const { conduct, failure } = talk;
  if (conduct === "spoke") return { accepted: true, evidence: CONDUCT.spoke, output };
  if (failure) return { accepted: false, evidence: describeFailure(failure), output };
  // A client may check the host after the handshake. If it never sends data, only the way it ends shows that.
  const endsAsUsual = status === habit.status || !status;
  const evidence = `${CONDUCT[conduct]}${status === null ? "" : `, and ended with status ${status}`}`;
  const accepted = rank(conduct) >= rank(habit.conduct) && endsAsUsual;
  return { accepted, evidence: accepted && status ? evidence + BY_HABIT : evidence, output };
}

export const examineClient: Examiner = async (good) => {
  const look = (linger?: number) => watch(good, { ...USUAL, status: null }, linger);
  let { talk, status } = await look();
  // A client that is slow to end, or on a busy machine, only seems to stay.
  if (talk.conduct === "stayed" || status === null) ({ talk, status } = await look(longWait(good)));
  const { conduct, failure, prompted } = talk;
  const refused = conduct === "brokeOff" || (failure && conduct !== "spoke");
  const habit = refused ? USUAL : { conduct, status, prompted };
  return (trial) => judge(trial, habit);
};
