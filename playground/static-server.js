import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { extname, join, relative, sep } from "node:path";

const TYPES = {
  ".html": "text/html; charset=utf-8",
  ".css": "text/css; charset=utf-8",
  ".js": "text/javascript; charset=utf-8",
  ".png": "image/png",
  ".svg": "image/svg+xml",
  ".wasm": "application/wasm",
};

/** Serves `folder` on loopback. Its files are read at the start, so no request's path ever reaches the file system. */
export async function serveFolder(folder, port) {
  const files = new Map();
  for (const entry of readdirSync(folder, { recursive: true, withFileTypes: true })) {
    const path = join(entry.parentPath ?? entry.path, entry.name);
    if (entry.isFile()) files.set(`/${relative(folder, path).replaceAll(sep, "/")}`, readFileSync(path));
  }
  const server = createServer((request, response) => {
    const path = request.url.split("?")[0].replace(/\/$/, "/index.html");
    const body = files.get(path);
    response.writeHead(body ? 200 : 404, {
      "Content-Type": (body && TYPES[extname(path)]) ?? "text/plain; charset=utf-8",
      "Cache-Control": "no-cache",
      "X-Content-Type-Options": "nosniff",
    });
    response.end(body ?? "Not found\n");
  });
  await once(server.listen(port, "127.0.0.1"), "listening");
  return server;
}
