// A TLS server with a choice of habits and planted faults: node unchanged-server.cjs HOST PORT CERT KEY TRUST [HABIT]...
const { readFileSync } = require("node:fs");
const tls = require("node:tls");

const [host, port, ...rest] = process.argv.slice(2);
const [cert, key, ca] = rest.slice(0, 3).map((path) => readFileSync(path));
const has = (habit) => rest.includes(habit);

const server = tls.createServer({ cert, key, ca, requestCert: true, rejectUnauthorized: false }, (socket) => {
  socket.on("error", () => {});
  const welcome = socket.authorized || has("no-check");
  if (has("http")) socket.once("data", () => socket.end(`HTTP/1.1 ${welcome ? 404 : 403} Sorry\r\n\r\n`));
  else if (welcome && has("greets")) socket.end("hello\n");
  else if (welcome && has("silent")) socket.resume();
  else if (welcome) socket.pipe(socket);
  else if (has("crashes-on-refusal")) throw new Error("an unwelcome client");
  else if (!has("hangs-on-refusal")) setTimeout(() => socket.destroy(), 20);
});
setTimeout(() => server.listen(port, host), has("slow") ? 300 : 0);
