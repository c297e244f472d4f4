// A TLS client with a choice of habits and planted faults: node unchanged-client.cjs HOST PORT TRUST [HABIT]...
const { readFileSync } = require("node:fs");
const tls = require("node:tls");

const [host, port, trust, ...habits] = process.argv.slice(2);
const has = (habit) => habits.includes(habit);

function connect(rejectUnauthorized) {
  const ownCheck = has("no-host-check") || has("late-host-check");
  const options = { host, port, ca: readFileSync(trust), rejectUnauthorized };
  const socket = tls.connect({ ...options, ...(ownCheck && { checkServerIdentity() {} }) });
  socket.on("secureConnect", () => setImmediate(proceed));
  socket.on("error", (error) => {
    console.error(error.message);
    if (has("crashes-on-refusal")) process.kill(process.pid, "SIGKILL");
    if (has("hangs-on-refusal")) setInterval(() => {}, 1000);
    if (has("falls-back") && rejectUnauthorized) connect(false);
  });
  socket.resume();

  function proceed() {
    if (has("prints-subject")) console.log(socket.getPeerCertificate().subject.CN, "\x1b[2J\0]]>\uffff");
    if (has("late-host-check") && tls.checkServerIdentity(host, socket.getPeerCertificate())) {
      if (has("status")) process.exitCode = 1;
      socket.end();
    } else if (has("silent")) socket.end();
    else if (!has("listens")) socket.write("hello\n");
    if (has("daemon")) setInterval(() => {}, 1000);
  }
}
connect(!has("no-check"));
if (has("always-fails")) process.exitCode = 1;
if (has("lingers")) process.once("beforeExit", () => setTimeout(() => {}, 1500));
