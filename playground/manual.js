// The manual as web pages, for the playground to link to.
import { cpSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { Marked, Renderer } from "marked";

const BESIDE_DOCS = ["README.md", "CHANGELOG.md", "CONTRIBUTING.md", "SECURITY.md", "NOTICE"];

/** Headings get the anchors that GitHub gives them, which is what the pages link to. */
function htmlOf(markdown) {
  const taken = new Set();
  function heading(token) {
    const words = token.text.replace(/\]\(.*?\)/g, "").toLowerCase();
    const slug = words.replace(/[^\p{L}\p{N}_ -]/gu, "").replaceAll(" ", "-");
    let id = slug;
    for (let count = 1; taken.has(id); count++) id = `${slug}-${count}`;
    taken.add(id);
    return Renderer.prototype.heading.call(this, token).replace(">", ` id="${id}">`);
  }
  function walkTokens(token) {
    if (token.type === "link" && !token.href.includes(":")) token.href = token.href.replace(/\.md(?=#|$)/, ".html");
  }
  return new Marked({ renderer: { heading }, walkTokens }).parse(markdown);
}

/** `up` leads from the page to the playground's folder. */
const pageOf = (html, up) => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'self'; img-src 'self' data:">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>${/<h1.*?>(.*)<\/h1>/.exec(html)?.[1].replace(/<.*?>/g, "") ?? "libssl-wasm"}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${up}/style/theme.css">
<link rel="stylesheet" href="${up}/style/manual.css">
<nav><a href="${up}/manual/docs/README.html">Manual</a> · <a href="${up}/index.html">Playground</a></nav>
<main>
${html}</main>
</html>
`;

export function buildManual(root, folder) {
  const docs = readdirSync(join(root, "docs"), { recursive: true }).map((path) => join("docs", path));
  for (const path of [...BESIDE_DOCS, ...docs].filter((each) => statSync(join(root, each)).isFile())) {
    const [from, to] = [join(root, path), join(folder, path.replace(/\.md$/, ".html"))];
    mkdirSync(dirname(to), { recursive: true });
    const up = relative(dirname(to), dirname(folder)).replaceAll(sep, "/");
    if (path.endsWith(".md")) writeFileSync(to, pageOf(htmlOf(readFileSync(from, "utf8")), up));
    else cpSync(from, to);
  }
}
