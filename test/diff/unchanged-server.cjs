// A TLS server with a choice of habits and planted faults: node unchanged-server.cjs HOST PORT CERT KEY TRUST [HABIT]...
const { readFileSync, writeSync } = require("node:fs");
const tls = require("node:tls");

const [host, port, ...rest] = process.argv.slice(2);
const [cert, key, ca] = rest.slice(0, 3).map((path) => readFileSync(path));
const has = (habit) => rest.includes(habit);

const server = tls.createServer({ cert, key, ca, requestCert: true, rejectUnauthorized: false }, (socket) => {
  socket.on("error", () => {});
  const welcome = socket.authorized || has("no-check");
  if (has("fails") && !welcome) socket.once("data", () => socket.end("HTTP/1.1 500 Oops\r\n\r\n"));
  else if (has("checks-late") && !welcome) socket.once("data", () => answerAndBreakOff(socket));
  else if (has("thinks")) setTimeout(() => socket.resume().end(`HTTP/1.1 ${welcome ? 200 : 403} So\r\n\r\n`), 1500);
  else if (has("redirects") && !welcome) socket.once("data", () => socket.end("HTTP/1.1 302 Log in\r\n\r\n"));
  else if (has("http")) socket.once("data", () => socket.end(`HTTP/1.1 ${welcome ? 404 : 403} Sorry\r\n\r\n`));
  else if (welcome && has("greets")) socket.end("hello\n");
  else if (welcome && has("silent")) socket.resume();
  else if (welcome && has("knows-no-http")) socket.once("data", () => socket.destroy());
  else if (welcome && has("drops")) setTimeout(() => socket.destroy(), 20);
  else if (welcome) socket.pipe(socket);
  else if (has("crashes-on-refusal")) throw new Error("an unwelcome client");
  else if (has("closes-and-crashes")) socket.end(() => setTimeout(() => process.kill(process.pid, "SIGKILL"), 50));
  else if (!has("hangs-on-refusal")) setTimeout(() => socket.destroy(), 20);
});
if (has("fails-at-sigterm")) process.on("SIGTERM", () => process.exit(1));
let raw;
server.on("connection", (socket) => {
  raw = socket;
});

/** Node can't send an alert, but bytes that are no record make the peer fail just as well. */
function answerAndBreakOff(socket) {
  socket.write("HTTP/1.1 200 OK\r\n\r\n", () => writeSync(raw._handle.fd, "not a record"));
}
setTimeout(() => server.listen(port, host), has("slow") ? 300 : 0);
