// One contestant's process. hosts.js starts it and sends it commands.
import { slice } from "./slice.js";

function cpuMilliseconds() {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

const born = cpuMilliseconds();
let tasks;
let operation;

const commands = {
  async start({ module, ...setup }) {
    tasks = await (await import(module)).default(setup);
  },
  /** Returns whether the contestant can do this row. */
  async prepare(row) {
    operation = await tasks[row.task]?.(row);
    return operation !== undefined;
  },
  slice: (milliseconds) => slice(operation, milliseconds, cpuMilliseconds),
  async sinceBirth() {
    await operation();
    return { cost: cpuMilliseconds() - born };
  },
  async profile(milliseconds) {
    const { profile } = await import("./profile.js");
    return profile(() => commands.slice(milliseconds));
  },
};

process.on("disconnect", () => process.exit());
process.on("message", ({ command, argument }) =>
  commands[command](argument).then(
    (result) => process.send({ result }),
    (error) => process.send({ error: `${error?.cause?.message ?? ""} ${error?.stack ?? error}`.trim() }),
  ),
);
